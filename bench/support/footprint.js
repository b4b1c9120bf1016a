// In a new process: the milliseconds of `import`, or for a loss rate the memory that one block's decode takes.
import { readFileSync, writeFileSync } from 'node:fs';

const entry = new URL('../../dist/index.js', import.meta.url);
const start = performance.now();
const { BlockDecoder } = await import(entry);
const importTime = performance.now() - start;
const kilobytes = (name) =>
  Number(new RegExp(`${name}:\\s*(\\d+)`).exec(readFileSync('/proc/self/status', 'utf8'))[1]);

if (process.argv[2] === 'import') {
  console.log(importTime);
} else {
  const [K, T] = [8192, 1280];
  const lost = Math.ceil(K * Number(process.argv[2]));
  const source = Buffer.alloc(K * T, 'raptor!');
  // Made in a worker, whose work area the decoder cannot inherit.
  const encode = `import(${JSON.stringify(entry)}).then(({ repairSymbols }) => {
    const { parentPort, workerData } = require('node:worker_threads');
    parentPort.on('message', () => {}).postMessage(repairSymbols(...workerData));
  })`;
  const { Worker } = await import('node:worker_threads');
  const worker = new Worker(encode, { eval: true, workerData: [source, T, lost + 40] });
  const repair = await new Promise((resolve) => worker.once('message', resolve));
  worker.unref();
  globalThis.gc();
  writeFileSync('/proc/self/clear_refs', '5'); // resets the peak
  const before = kilobytes('VmRSS');
  const decoder = new BlockDecoder(K, T);
  decoder.add(lost, source.subarray(lost * T));
  decoder.add(K, repair);
  if (!decoder.decode().equals(source)) throw new Error('wrong bytes were decoded');
  console.log(((kilobytes('VmHWM') - before) * 1024) / source.length);
}
