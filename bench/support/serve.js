// Times the JavaScript contestants, answering the same requests as peers/src/main.rs.
import { createInterface } from 'node:readline';
import { loadWasmPeer, ourTrial, wasmTrial } from './trials.js';

const api = { ...(await import('../../dist/index.js')), ...(await import('../../dist/draft/index.js')) };
let wasm;
let current;

for await (const line of createInterface({ input: process.stdin })) {
  const [name, operation, ...numbers] = line.split(' ');
  const [K, T, lost, blocks, milliseconds] = numbers.map(Number);
  const workload = { operation, K, T, lost, blocks };
  const key = JSON.stringify(workload);
  if (current?.key !== key) {
    if (name === 'wasm') wasm ??= await loadWasmPeer();
    current = {
      key,
      trial: name === 'wasm' ? wasmTrial(wasm, workload) : ourTrial(api, workload, name === 'reuse'),
    };
  }
  let total = 0;
  let runs = 0;
  for (const start = performance.now(); runs === 0 || performance.now() - start < milliseconds; ) {
    const elapsed = current.trial();
    if (elapsed === undefined) continue;
    total += elapsed;
    runs++;
  }
  console.log(total / runs / 1000);
}
