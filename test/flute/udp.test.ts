// The same tests run on the addon's threads and, with the TypeScript engine, on node:dgram.
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { receiveFiles, sendFiles } from '../../lib/flute/index.js';
import { resolveEndpoint } from '../../lib/flute/udp/addresses.js';
import { udpPath } from '../../lib/flute/udp/select.js';
import { engine } from '../../lib/index.js';
import { noise, range } from '../support/data.js';
import { expectFiles, filesOfSizes, named, udpSocket } from '../support/flute.js';
import { cli, scratch, script } from '../support/programs.js';

const isNative = process.platform === 'linux' && engine.kernel !== 'js';
const stall = (milliseconds) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);

async function socketPair(host, rate, sizes = {}) {
  const endpoint = await resolveEndpoint({ host, port: 0 });
  const receiving = await udpPath().listen({ endpoint, bufferBytes: 2 ** 22, ringBytes: 2 ** 20, ...sizes });
  const sending = await udpPath().openSender({
    to: { ...endpoint, port: receiving.port },
    localAddress: host,
    rate,
  });
  onTestFinished(() => {
    for (const socket of [receiving, sending]) socket.close();
  });
  const arrivals = [];
  receiving.start({
    load: () => 'idle',
    take({ bytes, count, endOf }, source) {
      for (const i of range(0, count))
        arrivals.push([source, bytes.toString('hex', i && endOf(i - 1), endOf(i))]);
    },
  });
  return { receiving, sending, arrivals };
}

function batchOf(datagrams) {
  let end = 0;
  return {
    bytes: Buffer.concat(datagrams),
    ends: Uint32Array.from(datagrams, ({ length }) => (end += length)),
  };
}

test('doctor names the path that is in use', async () => {
  const { stdout } = await cli(['doctor']);
  expect(stdout).toMatch(isNative ? /^udp +native threads, with/m : /^udp +node:dgram/m);
});

test.each(['127.0.0.1', '::1'])('datagrams of mixed sizes arrive on %s as they were sent', async (host) => {
  const { sending, arrivals } = await socketPair(host, 50e6);
  const sizes = [...Array(70).fill(300), 299, 300, 1, 1, 8000, 9000, ...Array(20).fill(1296), 40, 40, 1296];
  const datagrams = sizes.map((size, i) => noise(size, i));
  await sending.send(batchOf(datagrams));
  await sending.drain();
  await vi.waitUntil(() => arrivals.length >= sizes.length, { timeout: 10_000 });
  expect(arrivals).toEqual(datagrams.map((each) => [host, each.toString('hex')]));
  expect([sending.sent.datagrams, sending.takeFailure()]).toEqual([sizes.length, undefined]);
});

test('a datagram that the system refuses is a failure, and costs no other', async () => {
  const { sending, arrivals } = await socketPair('127.0.0.1', 50e6);
  await sending.send(batchOf([noise(65_535, 1)]));
  await sending.send(batchOf([noise(100, 2)]));
  await sending.drain();
  expect(sending.takeFailure()).toMatchObject({ code: 'EMSGSIZE' });
  await vi.waitUntil(() => arrivals.length === 1, { timeout: 10_000 });
});

test('an empty datagram is no trouble', async () => {
  const { receiving, sending, arrivals } = await socketPair('127.0.0.1', 50e6);
  const other = await udpSocket();
  await new Promise((resolve) => other.send(Buffer.alloc(0), receiving.port, '127.0.0.1', resolve));
  await sending.send(batchOf([Buffer.of(7)]));
  await vi.waitUntil(() => arrivals.some(([, hex]) => hex === '07'), { timeout: 10_000 });
  expect(arrivals.filter(([, hex]) => hex !== '')).toEqual([['127.0.0.1', '07']]);
});

test('a stalled receiver says that this machine has dropped datagrams, and how many', async () => {
  const [warnings, stop] = [[], new AbortController()];
  const flooder = await udpSocket();
  const onEvent = ({ type, port, message }) => {
    if (type === 'warning') warnings.push(message);
    if (type !== 'listening') return;
    // These leave before the event loop takes another turn.
    for (let i = 0; i < 500; i++) flooder.send(Buffer.alloc(1000), port, '127.0.0.1');
    process.nextTick(() => setImmediate(() => stall(100)));
    setTimeout(() => stop.abort(), 300);
  };
  const sizes = isNative ? { ringBytes: 50_000 } : { bufferBytes: 50_000 };
  await receiveFiles(scratch()(), { listen: '127.0.0.1:0', signal: stop.signal, onEvent }, sizes);
  const remedy = isNative
    ? /fell behind; lower the sender's rate/
    : /buffer of 50000 bytes was full; .*rmem_max/;
  // Only Linux counts a socket's drops.
  const expected = process.platform === 'linux' ? [expect.stringMatching(remedy)] : [];
  const told = warnings.filter((message) =>
    /^this machine, and not the link, has dropped \d{3} datagrams/.test(message),
  );
  expect(told).toEqual(expect.arrayContaining(expected));
});

test('files arrive, and no descriptor is left', async () => {
  const files = filesOfSizes(0, 500, 40_000, 900_000);
  const counts = () => (isNative ? readdirSync('/proc/self/fd').length : 0);
  const transfer = async () => {
    const folder = scratch()();
    let sending;
    const onEvent = ({ type, port }) => {
      if (type === 'listening')
        sending = sendFiles(named(files), { to: `127.0.0.1:${port}`, rate: 30e6, repair: '100%' });
    };
    expect(await receiveFiles(folder, { listen: '127.0.0.1:0', onEvent })).toMatchObject({ isWhole: true });
    await sending;
    expectFiles(folder, files);
  };
  await transfer();
  const before = counts();
  await transfer();
  expect(counts()).toBe(before);
});

test.each(['terminate', 'exit'])('%s ends a worker and its sockets', async (ending) => {
  // Node 20 itself aborts if a worker is ended while node:dgram hands it a datagram, so that path falls silent first.
  const source = `
    const { parentPort, workerData } = require('node:worker_threads');
    import(workerData.entry).then(({ receiveFiles, sendFiles }) => {
      const onEvent = ({ type, port }) => {
        const options = { to: '127.0.0.1:' + port, rate: 100e6, carousel: ${isNative} };
        if (type === 'listening') sendFiles({ name: 'a', data: Buffer.alloc(300000) }, options);
        if (type === 'listening') workerData.port = port;
        if (type === '${isNative ? 'received' : 'ended'}') parentPort.postMessage(workerData.port);
      };
      receiveFiles(workerData.folder, { listen: '127.0.0.1:0', keepListening: true, onEvent });
    });`;
  const printed = await script(
    `
    import { createSocket } from 'node:dgram';
    import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    const workerData = { entry: import.meta.resolve('raptor-fec/flute'), folder: process.env.FOLDER };
    for (let i = 0; i < 3; i++) {
      const worker = new Worker(process.env.SOURCE, { eval: true, execArgv: [], workerData });
      const [port] = await once(worker, 'message');
      if (process.env.ENDING === 'exit') break;
      await worker.terminate();
      const socket = createSocket('udp4');
      await once(socket.bind(port, '127.0.0.1'), 'listening');
      socket.close();
    }
    console.log('ended');
    if (process.env.ENDING === 'exit') process.exit();`,
    { env: { SOURCE: source, FOLDER: scratch()(), ENDING: ending } },
  );
  expect(printed.trim()).toBe('ended');
});
