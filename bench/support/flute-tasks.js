// node flute-tasks.js <task> <arguments...>: prints one measurement as JSON.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { openSync, readFileSync, readSync, writevSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { FluteReceiver, FluteSender, receiveFiles } from '../../dist/flute/index.js';

async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

const datagramsIn = ({ bytes, ends }) => Array.from(ends, (end, i) => bytes.subarray(ends[i - 1] ?? 0, end));

function batchOf(datagrams) {
  let end = 0;
  return {
    bytes: Buffer.concat(datagrams),
    ends: Uint32Array.from(datagrams, ({ length }) => (end += length)),
  };
}

/** The same work as flute-peer.rs, by `batches` or by `datagrams`. The first pass of each side warms it up. */
async function withoutSockets(file, folder, unit) {
  const input = { name: 'in', data: readFileSync(file) };
  const arrivals = [];
  for await (const batch of new FluteSender(input).batches()) {
    const lossy = batchOf(datagramsIn(batch).filter(() => Math.random() > 0.1));
    arrivals.push(...(unit === 'batches' ? [lossy] : datagramsIn(lossy)));
  }
  const send = async () => {
    for await (const _ of new FluteSender(input)[unit]());
  };
  const receive = async (into) => {
    const receiver = new FluteReceiver(into);
    if (unit === 'batches') for (const batch of arrivals) await receiver.pushBatch(batch);
    else for (const datagram of arrivals) await receiver.push(datagram);
    await receiver.end();
  };
  const sending = await secondsOf(send);
  await receive(`${folder}-warm`);
  return [sending, await secondsOf(() => receive(folder))];
}

/** Writes a session's batches to a file, each after its count and its ends. It gives the seconds. */
function sendToFile(input, recording) {
  const file = openSync(recording, 'w');
  return secondsOf(async () => {
    for await (const { bytes, ends } of new FluteSender(input).batches())
      writevSync(file, [Uint32Array.of(ends.length), ends, bytes.subarray(0, ends.at(-1))]);
  });
}

function receiveFromFile(recording, folder) {
  const file = openSync(recording, 'r');
  const read = (target) => (readSync(file, target) === target.byteLength ? target : undefined);
  const count = new Uint32Array(1);
  return secondsOf(async () => {
    const receiver = new FluteReceiver(folder);
    while (read(count)) {
      const ends = read(new Uint32Array(count[0]));
      await receiver.pushBatch({ bytes: read(Buffer.allocUnsafe(ends.at(-1))), ends });
    }
    if (!(await receiver.end()).isWhole) throw new Error('not all files arrived');
  });
}

/** Has the socket buffer that most systems grant, and holds the event loop for 100 ms of each second. */
async function hinderedReceiver(listen, folder) {
  setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 100), 1000).unref();
  const onEvent = ({ type, message }) => console.error(message ?? type);
  const { isWhole } = await receiveFiles(folder, { listen, onEvent }, { bufferBytes: 212_992 });
  process.exitCode = isWhole ? 0 : 1;
  return isWhole;
}

/** The bits per second that the link delivers in the middle of a session, by the interface's own counters. */
async function countingReceiver(listen) {
  // The socket only keeps the system from answering each datagram with an error.
  const socket = createSocket('udp4');
  const [address, port] = listen.split(':');
  await once(socket.bind(Number(port), address), 'listening');
  console.error('listening');
  const samples = [];
  for (let quiet = 0; quiet < (samples.length > 0 ? 25 : 3000); await sleep(20)) {
    const [bytes, packets] = /wire: *(\d+) +(\d+)/.exec(readFileSync('/proc/net/dev', 'utf8')).slice(1);
    // The headers of Ethernet, IP and UDP take 42 bytes.
    const sample = { at: performance.now(), bytes: bytes - 42 * packets };
    quiet = sample.bytes > (samples.at(-1)?.bytes ?? 0) + 2000 ? 0 : quiet + 1;
    if (quiet === 0) samples.push(sample);
  }
  socket.close();
  const [first, last] = [samples[1], samples.at(-4)];
  return (8000 * (last.bytes - first.bytes)) / (last.at - first.at);
}

const [task, ...args] = process.argv.slice(2);
const tasks = { withoutSockets, sendToFile, receiveFromFile, hinderedReceiver, countingReceiver };
console.log(JSON.stringify(await tasks[task](...args)));
