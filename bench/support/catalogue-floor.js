// node catalogue-floor.js <folder> [output folder]: one thread reads and hashes every file but the sidecars.
// Given an output folder, it also writes a tenth of each.
import { createHash } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readdirSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';

const [input, output] = process.argv.slice(2);
const buffer = Buffer.alloc(2 ** 22);
for (const folder of readdirSync(input)) {
  if (output) mkdirSync(join(output, folder), { recursive: true });
  for (const name of readdirSync(join(input, folder)).filter((each) => !each.endsWith('.raptor'))) {
    const from = openSync(join(input, folder, name), 'r');
    const to = output && openSync(join(output, folder, name), 'w');
    const hash = createHash('sha256');
    for (let length = readSync(from, buffer); length > 0; length = readSync(from, buffer)) {
      hash.update(buffer.subarray(0, length));
      if (output) writeSync(to, buffer, 0, Math.ceil(length / 10));
    }
    hash.digest();
    closeSync(from);
    if (output) closeSync(to);
  }
}
