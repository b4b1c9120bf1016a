// node bulk-tasks.js <task> <arguments...>: prints one measurement as JSON.
import { createHash } from 'node:crypto';
import { closeSync, fdatasyncSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { pregenerate } from '../../dist/edge/index.js';
import { decodeFile, encodeFile } from '../../dist/index.js';

/** What any encoder must do: read, hash, and write as many bytes as a packet file with 20% repair has. */
function copy(input, output) {
  const [from, to] = [openSync(input, 'r'), openSync(output, 'w')];
  const hash = createHash('sha256');
  const buffer = Buffer.alloc(1.25 * 2 ** 20);
  const read = () => readSync(from, buffer, 0, 2 ** 20);
  for (let length = read(); length > 0; length = read()) {
    hash.update(buffer.subarray(0, length));
    writeSync(to, buffer, 0, Math.round((length * 1.2 * 1288) / 1280));
  }
  fdatasyncSync(to);
  closeSync(to);
  return { sha256: hash.digest('hex') };
}

const tasks = {
  copy,
  encodeFile,
  decodeFile,
  pregenerate: (...paths) => pregenerate(...paths, { repair: '10%' }),
};
const [task, ...args] = process.argv.slice(2);
const start = performance.now();
const { sha256 } = await tasks[task](...args);
const seconds = (performance.now() - start) / 1000;
const peak = /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] / 1024;
console.log(JSON.stringify({ sha256, seconds, peak }));
