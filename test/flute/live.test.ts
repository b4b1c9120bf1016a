// Sessions whose files come while the sender runs.
import { randomInt } from 'node:crypto';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FluteSender, receiveFiles, sendFiles } from '../../lib/flute/index.js';
import { parseAlc } from '../../lib/flute/wire/lct.js';
import { coded, noise, range } from '../support/data.js';
import { serveFolder } from '../support/edges.js';
import {
  datagramsOf,
  entry,
  expectFiles,
  expectReceives,
  fdt,
  fdtPackets,
  filesOfSizes,
  isClosing,
  md5,
  named,
  oneByOne,
  plainPackets,
  receive,
  seen,
  toiOf,
  udpSocket,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';
import { TestClock } from '../support/simulation/clock.js';

vi.mock('node:crypto', async (original) => {
  const crypto = await original();
  return { ...crypto, randomInt: vi.fn(crypto.randomInt) };
});

const never = new Promise(() => {});
const unclosed = (datagrams) => datagrams.filter((each) => !isClosing(each));
const toisOf = (datagrams) => [...new Set(datagrams.map(toiOf))].filter((toi) => toi > 0);

async function* atOnce(inputs) {
  yield* inputs;
}

test.each([{}, { gzip: true }, { key: noise(32, 1) }])(
  'paths, folders and bytes arrive from an iterable: %#',
  async (options) => {
    const at = scratch();
    const [onDisk, inMemory] = [
      { x: noise(5000, 1), y: noise(0, 1) },
      filesOfSizes(2_000_000, ...range(4000, 4070)),
    ];
    for (const [name, data] of Object.entries(onDisk)) writeFileSync(at(name), data);
    const datagrams = await datagramsOf(atOnce([at('x'), ...named(inMemory), at()]), options);
    expect(await expectReceives(datagrams, { ...onDisk, ...inMemory }, { key: options.key })).toMatchObject({
      isWhole: true,
    });
  },
);

test('a buffer may be reused at once, and the last version of a name stays, in any order of arrival', async () => {
  const buffer = Buffer.alloc(9000);
  async function* inputs() {
    for (let i = 0; i < 5; i++) yield { name: i < 2 ? `${i}` : 'list', data: buffer.fill(i) };
    buffer.fill(9);
  }
  const datagrams = await datagramsOf(inputs());
  const expected = { 0: Buffer.alloc(9000, 0), 1: Buffer.alloc(9000, 1), list: Buffer.alloc(9000, 4) };
  await expectReceives(datagrams, expected);
  await expectReceives(datagrams.toReversed(), expected);
});

test('a file leaves before the next has come, and heartbeats follow until the sender is stopped', async () => {
  const end = vi.fn(async () => ({ done: true }));
  const steps = [{ value: { name: 'a', data: noise(9000, 1) } }];
  const sender = new FluteSender({
    [Symbol.asyncIterator]: () => ({ next: async () => steps.pop() ?? never, return: end }),
  });
  const datagrams = [];
  let heartbeats = 0;
  for await (const each of sender.datagrams()) {
    datagrams.push(each);
    if (each.includes('rf:Files="1"') && !each.includes('<File') && ++heartbeats === 4) sender.stop();
  }
  expect([end.mock.calls.length, isClosing(datagrams.at(-1))]).toEqual([1, true]);
  expect(await expectReceives(datagrams, { a: noise(9000, 1) })).toMatchObject({ isWhole: true });
});

test('an input that cannot be sent is left out, and a failing iterable still closes the session after its files', async () => {
  const [datagrams, warnings] = [[], []];
  async function* inputs() {
    yield scratch()('absent');
    yield { name: '../up', data: noise(9, 1) };
    yield { name: 'a', data: noise(9, 1) };
    throw new Error('the packager broke');
  }
  const sender = new FluteSender(inputs(), { onWarning: ({ message }) => warnings.push(message) });
  const sending = async () => {
    for await (const each of sender.datagrams()) datagrams.push(each);
  };
  await expect(sending()).rejects.toThrow('the packager broke');
  expect(warnings).toEqual([expect.stringMatching(/absent/), expect.stringMatching(/\.\.\/up/)]);
  expect(await expectReceives(datagrams, { a: noise(9, 1) })).toMatchObject({ isWhole: true });
  await expect(datagramsOf(atOnce([noise(9, 1)]))).rejects.toEqual(coded('INVALID_ARGUMENT', /each input/));
  for (const wrong of [inputs, ['a'].values()])
    expect(() => new FluteSender(wrong)).toThrow(coded('INVALID_ARGUMENT', /async iterable/));
  expect(() => new FluteSender(atOnce([]), { carousel: true })).toThrow(
    coded('INVALID_ARGUMENT', /carousel/),
  );
});

test('each input that was taken before a stop has either left in full or is named', async () => {
  const [stopping, folder, names] = [new AbortController(), scratch()(), []];
  async function* inputs() {
    for (let i = 0; i < 500; i++) yield { name: names[names.push(`${i}`) - 1], data: noise(20_000, i) };
  }
  let sending;
  const onEvent = ({ type, port, path }) => {
    if (type === 'listening')
      sending = sendFiles(inputs(), { to: `127.0.0.1:${port}`, rate: 1e7, signal: stopping.signal });
    if (type === 'announced' && path === '40') stopping.abort();
  };
  await receiveFiles(folder, { listen: '127.0.0.1:0', onEvent });
  const { files, omissions } = await sending;
  expect(omissions.map(({ path }) => path).sort()).toEqual(names.slice(files).sort());
  expect(readdirSync(folder)).toEqual(expect.arrayContaining(names.slice(0, files)));
});

test('a receiver makes its folder again if that is removed', async () => {
  const [folder, second] = [scratch()('inbox'), { b: noise(900_000, 2) }];
  const remove = () => rmSync(folder, { recursive: true });
  await expectReceives(
    [
      ...(await datagramsOf({ name: 'a', data: noise(9, 1) })),
      seen('received'),
      remove,
      ...(await datagramsOf(named(second))),
    ],
    second,
    { folder },
  );
});

test('a signal ends a sender that waits for a file', async () => {
  const stopping = new AbortController();
  const socket = await udpSocket(() => stopping.abort());
  const inputs = { [Symbol.asyncIterator]: () => ({ next: () => never }) };
  expect(
    await sendFiles(inputs, { to: `127.0.0.1:${socket.address().port}`, rate: 1e6, signal: stopping.signal }),
  ).toMatchObject({ files: 0 });
});

test.each([40_000, 900_000])(
  'a short file of %i is reported, or fetched, while the session goes on',
  async (size) => {
    const at = scratch();
    const files = { a: noise(size, 1), b: noise(500, 2) };
    writeFileSync(at('a'), files.a);
    const all = unclosed(await datagramsOf(oneByOne(named(files))));
    const [first] = toisOf(all);
    const isLate = (each, i) => toiOf(each) === first && i % 3 > 0;
    const cut = all.filter((each, i) => !isLate(each, i));
    const clock = new TestClock();
    const later = () => clock.advance(1500);
    const stillOpen = (events) => expect(events.map(({ type }) => type)).not.toContain('ended');
    const fetched = (events) =>
      vi.waitUntil(() => events.some(({ via }) => via === 'http'), { timeout: 20_000 });
    await expectReceives([...cut, later, fetched, stillOpen, ...all.filter(isLate)], files, {
      clock,
      origin: `http://${await serveFolder(at())}`,
    });
    // Packets that come after the report still count.
    const { of } = await expectReceives(
      [...cut, later, seen('short'), stillOpen, ...all.filter(isLate)],
      files,
      { clock },
    );
    expect(of('short')).toMatchObject([{ path: 'a' }]);
  },
);

test('a file is not given up while its sender is slow or the link is down', async () => {
  const files = { a: noise(40_000, 1) };
  const all = await datagramsOf(atOnce(named(files)));
  const clock = new TestClock();
  const { of } = await expectReceives(
    [...all.slice(0, 30), () => clock.advance(5000), () => sleep(50), ...all.slice(30)],
    files,
    { clock },
  );
  expect(of('short')).toEqual([]);
});

test("another sender's short file is reported once a new FDT has come and the timeout has passed", async () => {
  const [a, clock] = [noise(2000, 1), new TestClock()];
  const next = fdtPackets(fdt([entry(2, 'b', Buffer.alloc(0))]), { id: 2 });
  const packets = plainPackets({ toi: 1 }, a);
  const goingOn = range(0, 3).flatMap(() => [() => clock.advance(4000), ...next]);
  const steps = [
    ...fdtPackets(fdt([entry(1, 'a', a, { 'Content-MD5': md5(a) })])),
    packets[0],
    ...goingOn,
    () => clock.advance(500),
    seen('short'),
    ...packets.slice(1),
  ];
  await expectReceives(steps, { a, b: Buffer.alloc(0) }, { clock });
});

test('files that are lost whole are counted, even the last', async () => {
  const all = await datagramsOf(oneByOne(named(filesOfSizes(1, 2, 3, 4))));
  const kept = all.filter((each) => ![2, 4].some((size) => each.includes(`-${size}.bin`)));
  const { of, ...result } = await receive(kept);
  expect(result).toMatchObject({ isWhole: false, received: 2, unannounced: 2 });
  expect(of('warning').map(({ message }) => message)).toContainEqual(
    expect.stringMatching(/1 file lost with no trace, which makes 2/),
  );
});

test('a live session that breaks off is not whole, unless it goes on or the receiver was stopped on purpose', async () => {
  const all = await datagramsOf(atOnce(named(filesOfSizes(5))));
  const clock = new TestClock();
  const silence = [...unclosed(all), () => clock.advance(11_000), seen('ended')];
  expect(await receive(silence, { clock })).toMatchObject({
    isWhole: false,
    received: 1,
    unclosedSessions: 1,
  });
  expect(await receive([...silence, all[0], ...all.filter(isClosing)], { clock })).toMatchObject({
    isWhole: true,
  });
  expect(await receive([...unclosed(all), (_, receiver) => receiver.abort()])).toMatchObject({
    isWhole: true,
  });
});

test.each([2 ** 16, 2 ** 32])('a session goes past the TOI %i and the last FDT id', async (limit) => {
  const wrap = 10 * 2 ** 20;
  vi.useFakeTimers({ toFake: ['Date'], now: (Math.ceil(Date.now() / wrap) + limit / 2 ** 16) * wrap - 30 });
  onTestFinished(() => vi.useRealTimers());
  // The first call is for the tag of the counter.
  randomInt.mockReturnValueOnce(1).mockReturnValueOnce(limit - 4);
  const inputs = range(0, 8).flatMap((i) => named({ [i]: noise(6000, i), list: noise(50, i) }));
  const datagrams = await datagramsOf(oneByOne(inputs));
  expect(toisOf(datagrams).slice(2, 4)).toEqual([limit - 1, limit % 2 ** 32 || 1]);
  expect(datagrams.map((each) => parseAlc(each).fdtId)).toEqual(expect.arrayContaining([2 ** 20 - 1, 0]));
  const { folder, isWhole } = await expectReceives(
    datagrams,
    Object.fromEntries(inputs.map(({ name, data }) => [name, data])),
  );
  expect([isWhole, readdirSync(folder).length]).toEqual([true, 9]);
});

test('untilWhole ends a receiver of an endless carousel once it has every group', async () => {
  const [folder, files, stopping] = [scratch()(), filesOfSizes(...range(100, 170)), new AbortController()];
  let sending;
  const onEvent = ({ type, port }) => {
    if (type === 'listening')
      sending = sendFiles(named(files), {
        to: `127.0.0.1:${port}`,
        rate: 2e6,
        carousel: true,
        signal: stopping.signal,
      });
  };
  const result = await receiveFiles(folder, { listen: '127.0.0.1:0', untilWhole: true, onEvent });
  stopping.abort();
  await sending;
  expect(result).toEqual({ isWhole: true, received: 70, failures: [] });
  expectFiles(folder, files);
});

test.each([
  [{ Complete: 'true' }, 60_000, undefined],
  [{}, 400, 1],
])("untilWhole ends another sender's carousel with %j", async (common, timeout, unclosedSessions) => {
  const [data, socket] = [noise(900, 1), await udpSocket()];
  const round = [...fdtPackets(fdt([entry(1, 'a', data)], common)), ...plainPackets({ toi: 1 }, data)];
  const onEvent = ({ type, port }) => {
    if (type !== 'listening') return;
    const timer = setInterval(() => round.map((each) => socket.send(each, port, '127.0.0.1')), 30);
    onTestFinished(() => clearInterval(timer));
  };
  expect(
    await receiveFiles(scratch()(), { listen: '127.0.0.1:0', untilWhole: true, timeout, onEvent }),
  ).toEqual({ isWhole: true, received: 1, failures: [], unclosedSessions });
});
