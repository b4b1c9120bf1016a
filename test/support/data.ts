import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';

export { lossyChannel } from '../../lib/cli/channel.js';

/** The vectors' input, at an odd address. */
export function pattern(length, seed = 0) {
  const bytes = Buffer.allocUnsafeSlow(length + 1).subarray(1);
  for (let i = 0; i < length; i++) bytes[i] = Math.imul(i + seed, 2654435761) >>> 24;
  return bytes;
}

export function sha256(...parts) {
  const hash = createHash('sha256');
  for (const part of parts) hash.update(part);
  return hash.digest('hex');
}

export function vectors(name) {
  const { cases } = JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'));
  if (cases.length === 0) throw new Error(`${name} has no cases`);
  return cases;
}

export const range = (start, end) => Array.from({ length: end - start }, (_, i) => start + i);

/** Far faster than `toEqual` on large buffers. */
export function expectBytes(actual, expected) {
  expect(actual?.length).toBe(expected.length);
  expect(Buffer.compare(actual, expected), 'the bytes differ').toBe(0);
}

/** Matches an error of this package by the end of its code, and by its message. */
export const coded = (code, message = /./) =>
  expect.objectContaining({ code: `ERR_RAPTOR_${code}`, message: expect.stringMatching(message) });

/** Rewrites a file with what `change` makes of its bytes. */
export function edit(path, change) {
  writeFileSync(path, change(readFileSync(path)));
}

/** Seeded bytes with no pattern. */
export const noise = (length, seed) =>
  createHash('shake128', { outputLength: length }).update(String(seed)).digest();
