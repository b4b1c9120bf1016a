// node --expose-gc long-session.js <folder> <files>: one live session on a simulated clock. Prints some samples as JSON.
import { lstatSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { FluteReceiver, FluteSender } from '../../dist/flute/index.js';

const [folder, total] = [process.argv[2], Number(process.argv[3])];
const SAMPLES = 5;
/** A million files then take 35 days. */
const MILLISECONDS_PER_FILE = 3000;
const ID_CYCLE = 10 * 2 ** 20;

// The first FDT id follows the clock, and this start puts it shortly before the last.
const start = Math.ceil(Date.now() / ID_CYCLE) * ID_CYCLE - 1000;
let now = start;
Date.now = () => now;
const tasks = new Set();
const clock = {
  wallTime: () => now,
  every(_milliseconds, task) {
    tasks.add(task);
    return () => tasks.delete(task);
  },
};

let given = 0;
async function* inputs() {
  const data = Buffer.alloc(1500);
  for (; given < total; given++) yield { name: `${given % 100}/${given}`, data: data.fill(`${given} `) };
}

const counts = { received: 0, short: 0 };
function onEvent({ type, path }) {
  if (type in counts) counts[type]++;
  // The receiver's user takes each file away.
  if (type === 'received') rmSync(join(folder, path));
}

function sample() {
  globalThis.gc();
  const { heapUsed, rss } = process.memoryUsage();
  const work = join(folder, '.raptor-flute');
  const sizes = readdirSync(work).map(
    (name) => lstatSync(join(work, name), { throwIfNoEntry: false })?.size ?? 0,
  );
  const days = (now - start) / 86_400_000;
  return {
    files: given,
    days,
    heapUsed,
    rss,
    stateFiles: sizes.length,
    stateBytes: sizes.reduce((a, b) => a + b, 0),
  };
}

/** For our sender's headers, in which the first extension of an FDT packet is EXT_FDT. */
function fieldsOf(datagram) {
  const width = datagram[1] & 0x80 ? 4 : 2;
  const toi = datagram.readUIntBE(8 + width, width);
  const fdtId = toi === 0 ? datagram.readUInt32BE(8 + 2 * width) % 2 ** 20 : undefined;
  return { toi, fdtId, esi: datagram.readUInt16BE(4 * datagram[2] + 2) };
}

const receiver = new FluteReceiver(folder, { onEvent, statsInterval: 60_000 }, clock);
const samples = [];
const seen = { highestToi: 0, firstId: undefined, lastId: undefined };
let batches = 0;
for await (const { bytes, ends } of new FluteSender(inputs(), { repair: { loss: 0.05 } }).batches()) {
  // Now and then an outage takes some files whole. None is at the start, where they would not count as lost.
  const isOutage = ++batches % 5000 >= 4990;
  for (const [i, end] of ends.entries()) {
    const datagram = bytes.subarray(ends[i - 1] ?? 0, end);
    const { toi, fdtId, esi } = fieldsOf(datagram);
    seen.highestToi = Math.max(seen.highestToi, toi);
    seen.firstId ??= fdtId;
    seen.lastId = fdtId ?? seen.lastId;
    // One file in a thousand always loses its second symbol, and so stays short.
    const isLost = isOutage || Math.random() < 0.02 || (toi % 1000 === 999 && esi === 1);
    if (!isLost) await receiver.push(datagram);
  }
  now = Math.max(now, start + given * MILLISECONDS_PER_FILE);
  for (const task of tasks) task();
  if (given >= ((samples.length + 1) * total) / SAMPLES && samples.length < SAMPLES) samples.push(sample());
}
const { unannounced = 0 } = await receiver.end();
console.log(JSON.stringify({ samples, ...seen, ...counts, unannounced }));
