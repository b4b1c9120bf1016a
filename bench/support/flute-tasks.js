// node flute-tasks.js <task> <arguments...>: prints one measurement as JSON. Sockets are on loopback.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { FluteReceiver, FluteSender, sendFiles } from '../../dist/flute/index.js';

async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** The same work as flute-peer.rs. The first pass of each side warms it up. */
async function withoutSockets(file, folder) {
  const input = { name: 'in', data: readFileSync(file) };
  const datagrams = [];
  for await (const datagram of new FluteSender(input).datagrams())
    if (Math.random() > 0.1) datagrams.push(datagram);
  const send = async () => {
    for await (const _ of new FluteSender(input).datagrams());
  };
  const receive = async (into) => {
    const receiver = new FluteReceiver(into);
    for (const datagram of datagrams) await receiver.push(datagram);
    await receiver.end();
  };
  await receive(`${folder}-warm`);
  return [await secondsOf(send), await secondsOf(() => receive(folder))];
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

async function sender(port, file, rate) {
  const { datagrams, seconds } = await sendFiles(file, { to: `127.0.0.1:${port}`, rate: Number(rate) });
  return datagrams / seconds;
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
console.log(JSON.stringify(await { withoutSockets, bareSender, sender, bareReceiver }[task](...args)));
