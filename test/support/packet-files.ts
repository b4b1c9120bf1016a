import { readFileSync, writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { decodeFile, encodeFile } from '../../lib/index.js';
import { expectBytes, pattern, sha256 } from './data.js';
import { scratch } from './programs.js';

/** A scratch folder with a file named "in" and its packet file, "packets". */
export async function encoded(length, options = {}) {
  const at = scratch();
  const data = pattern(length, 1);
  writeFileSync(at('in'), data);
  await encodeFile(at('in'), at('packets'), options);
  const expectDecodes = async (inputs = at('packets')) => {
    expect((await decodeFile(inputs, at('out'))).sha256).toBe(sha256(data));
    expectBytes(readFileSync(at('out')), data);
  };
  return { at, data, expectDecodes };
}
