// node bulk-tasks.js <task> <arguments...>: prints one measurement as JSON.
import { createHash, randomBytes } from 'node:crypto';
import { closeSync, fdatasyncSync, openSync, readFileSync, readSync, writeSync } from 'node:fs';
import { pregenerate } from '../../dist/edge/index.js';
import { decode, decodeFile, encode, encodeFile } from '../../dist/index.js';
import { median } from './report.js';

async function watched(work) {
  const start = performance.now();
  let lastTick = start;
  let stall = 0;
  const tick = () => {
    stall = Math.max(stall, performance.now() - lastTick);
    lastTick = performance.now();
  };
  const timer = setInterval(tick, 1);
  const result = await work();
  tick();
  clearInterval(timer);
  return { result, stall, seconds: (lastTick - start) / 1000 };
}

async function threads(rounds) {
  const data = randomBytes(100e6);
  const receive = async (isShuffled) => {
    const { oti, packets } = await encode(data);
    const ranked = packets
      .filter(() => Math.random() > 0.1)
      .map((packet) => [isShuffled ? Math.random() : 0, packet]);
    const survivors = ranked.sort(([a], [b]) => a - b).map(([, packet]) => packet);
    return (options) => decode(oti, survivors, options);
  };
  const cases = {
    '`encode`': () => (options) => encode(data, options),
    '`encode`, as one block': () => (options) => encode(data, { symbolSize: 12800, ...options }),
    '`decode`, 10% loss': () => receive(false),
    '`decode`, also shuffled': () => receive(true),
  };
  const results = {};
  for (const [name, prepare] of Object.entries(cases)) {
    const call = await prepare();
    const speeds = { 1: [], 2: [] };
    const stalls = [];
    for (let round = -1; round <= rounds; round++) {
      for (const count of [1, 2]) {
        const run = await watched(() => call({ threads: count }));
        if (Buffer.isBuffer(run.result) && !run.result.equals(data))
          throw new Error('wrong bytes were decoded');
        if (round <= 0) continue;
        speeds[count].push(100 / run.seconds);
        stalls.push(run.stall);
      }
    }
    results[name] = {
      one: median(speeds[1]),
      two: median(speeds[2]),
      stall: median(stalls),
      worst: Math.max(...stalls),
    };
  }
  return results;
}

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
if (task === 'threads') {
  console.log(JSON.stringify(await threads(Number(args[0]))));
} else {
  const { result, seconds } = await watched(() => tasks[task](...args));
  const peak = /VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1] / 1024;
  console.log(JSON.stringify({ sha256: result.sha256, seconds, peak }));
}
