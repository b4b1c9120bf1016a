// node flute-tasks.js <task> <arguments...>: prints one measurement as JSON. Sockets are on loopback.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { openSync, readFileSync, readSync, writevSync } from 'node:fs';
import { FluteReceiver, FluteSender, receiveFiles, sendFiles } from '../../dist/flute/index.js';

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

/** Datagrams per second. */
async function bareSender(port, count) {
  const socket = createSocket('udp4');
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  const datagram = Buffer.alloc(1296);
  const seconds = await secondsOf(async () => {
    for (let sent = 0; sent < count; sent += 64) {
      for (let i = 1; i < 64; i++) socket.send(datagram, Number(port), '127.0.0.1');
      await new Promise((resolve) => socket.send(datagram, Number(port), '127.0.0.1', resolve));
    }
  });
  socket.close();
  return count / seconds;
}

function sender(port, file, rate) {
  return sendFiles(file, { to: `127.0.0.1:${port}`, rate: Number(rate) });
}

/** The seconds from the file's announcement until it is in its place, or null if it does not arrive. */
async function receiver(folder) {
  const times = {};
  const onEvent = ({ type, port }) => {
    times[type] ??= performance.now();
    if (type === 'listening') console.error(`listening on 127.0.0.1:${port}`);
  };
  const { isWhole } = await receiveFiles(folder, { listen: '127.0.0.1:0', timeout: 120_000, onEvent });
  return isWhole ? (times.received - times.announced) / 1000 : null;
}

/** Counts until half a second of silence. Datagrams that close a session come at their own pace, and are left out. */
async function bareReceiver() {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 25 });
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  console.error(`listening on 127.0.0.1:${socket.address().port}`);
  let [count, bytes, first, last] = [0, 0, 0, 0];
  socket.on('message', (datagram) => {
    if (datagram[1] & 2) return;
    last = performance.now();
    if (count++ === 0) first = last;
    else bytes += datagram.length;
  });
  while (count === 0 ? performance.now() < 60_000 : performance.now() - last < 500)
    await new Promise((resolve) => setTimeout(resolve, 200));
  socket.close();
  return { datagrams: (1000 * count) / (last - first), bits: (8000 * bytes) / (last - first) };
}

const [task, ...args] = process.argv.slice(2);
console.log(
  JSON.stringify(
    await { withoutSockets, sendToFile, receiveFromFile, bareSender, sender, receiver, bareReceiver }[task](
      ...args,
    ),
  ),
);
