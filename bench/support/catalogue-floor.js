// node catalogue-floor.js <folder> <output folder>: one thread reads and hashes every file, and writes a tenth of it.
import { createHash } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readdirSync, readSync, writeSync } from 'node:fs';
import { join } from 'node:path';

const [input, output] = process.argv.slice(2);
const buffer = Buffer.alloc(2 ** 22);
for (const folder of readdirSync(input)) {
  mkdirSync(join(output, folder), { recursive: true });
  for (const name of readdirSync(join(input, folder))) {
    const [from, to] = [openSync(join(input, folder, name), 'r'), openSync(join(output, folder, name), 'w')];
    const hash = createHash('sha256');
    for (let length = readSync(from, buffer); length > 0; length = readSync(from, buffer)) {
      hash.update(buffer.subarray(0, length));
      writeSync(to, buffer, 0, Math.ceil(length / 10));
    }
    hash.digest();
    closeSync(from);
    closeSync(to);
  }
}
