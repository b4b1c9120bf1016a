import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { edit, expectBytes, noise } from '../support/data.js';
import { serve } from '../support/edges.js';
import { cli, fails, scratch, succeeds } from '../support/programs.js';

const data = noise(3_000_000, 1);

function folder(...names) {
  const at = scratch();
  for (const name of names) writeFileSync(at(name), data);
  return { at, here: (...args) => cli(args, { cwd: at() }) };
}

function piped(args, input) {
  const outcome = cli(args, { encoding: 'buffer' });
  outcome.child.stdin.end(input);
  return outcome;
}

test('- is stdin and stdout, with messages on stderr', async () => {
  const encoding = await piped(['encode', '-'], data);
  const decoding = await piped(['decode', '-'], encoding.stdout.fill(0, 9000, 99_000));
  expectBytes(decoding.stdout, data);
  expect(`${encoding.stderr}${decoding.stderr}`).toMatch(/encoded.*decoded.*damage: stdin: /s);
  const ruined = await piped(['decode', '-'], encoding.stdout.fill(0, 9000, 2_000_000));
  expect([ruined.status, ruined.stdout.length]).toEqual([1, 0]);
});

test('a closed pipe ends it quietly', async () => {
  const outcome = piped(['encode', '-'], data);
  outcome.child.stdout.once('data', () => outcome.child.stdout.destroy());
  expect(await outcome).toMatchObject({ status: 0, stderr: Buffer.alloc(0) });
});

test('encode takes several files and goes on past a bad one, and decode names its output', async () => {
  const { at, here } = folder('a', 'b c');
  expect(await here('encode', 'a', 'absent', 'b c')).toMatchObject(fails('absent'));
  expect(await here('encode', 'a', 'b c', '-o', 'x')).toMatchObject(fails('--output names one file'));
  expect(await here('decode', 'a.raptor')).toMatchObject(fails('"a" exists already; use --force'));
  renameSync(at('b c.raptor'), at('d.raptor'));
  expect(await here('decode', 'd.raptor')).toMatchObject(succeeds);
  const { url } = await serve(readFileSync(at('a.raptor')));
  expect(await here('decode', url.replace('object', 'e%20f'))).toMatchObject(succeeds);
  expect(await here('decode', url.replace('object', '..%2Fg'))).toMatchObject(fails('give --output'));
  for (const name of ['d', 'e f']) expectBytes(readFileSync(at(name)), data);
});

test('verify and repair say what they found, and exit by it', async () => {
  const { at, here } = folder('a');
  const outcome = (status, message) => ({ status, stdout: expect.stringMatching(message) });
  expect(await here('verify', 'a')).toMatchObject(fails('there is no "a.raptor"'));
  await here('encode', 'a', '--repair-only', '--repair', '5%');
  await here('encode', 'a', '--repair-only', '--repair', '5%', '--first-repair-esi', '9000', '-o', 'more');
  expect(await here('verify', 'a')).toMatchObject(outcome(0, /^a: intact\n$/));
  expect(await here('verify', 'a.raptor')).toMatchObject(outcome(0, /intact/));
  edit(at('a'), (bytes) => bytes.fill(0, 0, 1280));
  expect(await here('verify', 'a')).toMatchObject(outcome(2, /repairable; it has about 1.3 KiB of damage/));
  edit(at('a'), (bytes) => bytes.fill(0, 0, 200_000));
  expect(await here('verify', 'a', '--json')).toMatchObject(outcome(3, /"status": "lost"/));
  expect(await here('repair', 'a', '-o', 'b')).toMatchObject(fails('past repair.*2.6% more repair'));
  expect(existsSync(at('b'))).toBe(false);
  expect(await here('repair', 'a', 'a.raptor', 'more')).toMatchObject(outcome(0, /repaired about 196.3 KiB/));
  expectBytes(readFileSync(at('a')), data);
});
