// node timed-calls.js <case> <threads...>: makes one call on 100 MB per thread count, and prints the timings as JSON.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { decode, encode, encodeSync } from '../../dist/index.js';

const ONE_BLOCK = { symbolSize: 12800 };
const SUB_BLOCKS = { subBlockSize: 256 * 1024 };
const SMALL_PACKETS = { maxPayloadSize: 128 };
const WARM_UP_CALLS = 2;
const data = randomBytes(100e6);

/** The time that a virtual machine's host has given to others, in hundredths of a second (proc(5)). */
const stolenTime = () => readFileSync('/proc/stat', 'utf8').split(/\s+/)[8];

function receive(parameters, isShuffled) {
  const { oti, packets } = encodeSync(data, parameters);
  const survivors = packets.filter(() => Math.random() > 0.1);
  for (let i = isShuffled ? survivors.length - 1 : 0; i > 0; i--) {
    const other = Math.floor(Math.random() * (i + 1));
    [survivors[i], survivors[other]] = [survivors[other], survivors[i]];
  }
  return { oti, survivors };
}

const encoding = (parameters) => (threads) => encode(data, { ...parameters, threads });
const decoding =
  ({ oti, survivors }) =>
  (threads) =>
    decode(oti, survivors, { threads });
/** What V8 does about a result of this size while a program holds the packets. */
const allocating = (received) => () =>
  setTimeout(Math.max(100, received.survivors.length / 2000), [
    Buffer.allocUnsafeSlow(data.length),
    received,
  ]);

const cases = {
  encode: () => encoding({}),
  encodeBlock: () => encoding(ONE_BLOCK),
  encodeDouble: () => encoding({ repair: '100%' }),
  encodeSubBlocks: () => encoding(SUB_BLOCKS),
  encodeSmall: () => encoding(SMALL_PACKETS),
  decode: () => decoding(receive({}, false)),
  decodeBlock: () => decoding(receive(ONE_BLOCK, false)),
  decodeShuffled: () => decoding(receive({}, true)),
  decodeSubBlocks: () => decoding(receive(SUB_BLOCKS, false)),
  decodeSmall: () => decoding(receive(SMALL_PACKETS, false)),
  decodeSmallShuffled: () => decoding(receive(SMALL_PACKETS, true)),
  allocate: () => allocating(receive({}, true)),
  allocateSmall: () => allocating(receive(SMALL_PACKETS, true)),
};

async function watch(call, threads) {
  const stolenBefore = stolenTime();
  const start = performance.now();
  let lastTick = start;
  let stall = 0;
  const tick = () => {
    const now = performance.now();
    stall = Math.max(stall, now - lastTick);
    lastTick = now;
  };
  const timer = setInterval(tick, 1);
  const result = await call(threads);
  tick();
  clearInterval(timer);
  const wasDisturbed = stolenTime() !== stolenBefore;
  if (Buffer.isBuffer(result) && !result.equals(data)) throw new Error('wrong bytes were decoded');
  return { threads, stall, seconds: (lastTick - start) / 1000, wasDisturbed };
}

const [name, ...threadCounts] = process.argv.slice(2);
const call = cases[name]();
// Lets the collections that the preparation started come to an end.
await setTimeout(100);
const calls = [];
for (const threads of threadCounts)
  calls.push({ ...(await watch(call, Number(threads))), isWarm: calls.length >= WARM_UP_CALLS });
console.log(JSON.stringify(calls));
