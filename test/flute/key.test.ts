import { createHmac } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FluteReceiver, FluteSender, receiveFiles, sendFiles } from '../../lib/flute/index.js';
import { LIMITS } from '../../lib/flute/receiving/limits.js';
import { coded, noise, range } from '../support/data.js';
import { serveFolder } from '../support/edges.js';
import {
  datagramsOf,
  expectFiles,
  expectReceives,
  filesOfSizes,
  isClosing,
  md5,
  named,
  receive,
  seen,
  session,
  toiOf,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';
import { TestClock } from '../support/simulation/clock.js';

const key = noise(32, 'key');
const files = filesOfSizes(0, 700, 40_000, 900_000);
const hmac = (bytes) => createHmac('sha256', key).update(bytes).digest();
const messagesOf = (outcome) => outcome.of('warning').map(({ message }) => message);

/** The datagrams of another sender, with an EXT_AUTH of `macLength` bytes after `start`. */
function signedSession(data, { macLength = 16, start = [0, 0], copies = 1, attributes = {} } = {}) {
  const extension = Buffer.concat([
    Buffer.of(1, (2 + start.length + macLength) / 4, ...start),
    Buffer.alloc(macLength),
  ]);
  return session('a', data, attributes, { extensions: Array(copies).fill(extension) }).map((each) => {
    hmac(each).copy(each, 12 + copies * extension.length - macLength, 0, macLength);
    return each;
  });
}

/** A session that is sent at this time. */
async function sentAt(time, inputs, options = {}) {
  const now = vi.spyOn(Date, 'now').mockReturnValue(time);
  return datagramsOf(inputs, { key, ...options }).finally(() => now.mockRestore());
}

test.each([{}, { tsi: 70_000, maxPayloadSize: 64 }, { profile: '3gpp', gzip: true }, { gzip: true }])(
  'every datagram has the MAC of RFC 6584, within the size promised: %j',
  async (options) => {
    const some = options.maxPayloadSize ? filesOfSizes(0, 700) : files;
    const datagrams = await datagramsOf(named(some), { key, ...options });
    for (const each of datagrams) {
      const at = each[1] & 0x80 ? 16 : 12;
      const zeroed = Buffer.from(each).fill(0, at + 4, at + 20);
      expect(each.toString('hex', at, at + 20)).toBe(`01050000${hmac(zeroed).toString('hex', 0, 16)}`);
      expect(each.length).toBeLessThanOrEqual((options.maxPayloadSize ?? 1280) + 40);
    }
    const before = Buffer.concat(datagrams);
    expect(messagesOf(await expectReceives(datagrams, some, { key }))).toEqual([]);
    expect(Buffer.concat(datagrams).equals(before)).toBe(true);
    await expectReceives(datagrams, some);
  },
);

test.each([
  [{ key: noise(32, 'other') }, /MAC is wrong.*another key/],
  [{}, /no MAC.*no key/],
])('a receiver with a key keeps nothing of a sender with %#, and says why', async (options, reason) => {
  const datagrams = await datagramsOf(named(files), options);
  const outcome = await receive(datagrams, { key, statsInterval: 1e6 });
  expect(messagesOf(outcome)).toEqual([expect.stringMatching(reason)]);
  expect(outcome.of('stats')).toMatchObject([{ datagrams: 0, rejected: datagrams.length }]);
  expect([outcome.of('announced'), readdirSync(outcome.folder)]).toEqual([[], []]);
});

test('a change to any byte, or to the length, drops the datagram and none beside it', async () => {
  const small = filesOfSizes(100);
  const datagrams = await datagramsOf(named(small), { key });
  const spoilt = [datagrams[0], datagrams.find((each) => toiOf(each) > 0)].flatMap((each) => [
    ...range(0, each.length).map((i) => Buffer.from(each).fill(each[i] ^ 2, i, i + 1)),
    ...range(0, each.length).map((i) => each.subarray(0, i)),
  ]);
  const mixed = spoilt.flatMap((each, i) => [each, ...datagrams.slice(i, i + 1)]);
  let end = 0;
  const batch = {
    bytes: Buffer.concat(mixed),
    ends: Uint32Array.from(mixed, ({ length }) => (end += length)),
  };
  const { of } = await expectReceives([(_, receiver) => receiver.pushBatch(batch)], small, {
    key,
    statsInterval: 1e6,
  });
  expect(of('stats')).toMatchObject([{ datagrams: datagrams.length, rejected: spoilt.length }]);
});

test.each([
  [{ macLength: 32 }, 1],
  [{ start: [0x31, 0, 0, 0, 0, 9] }, 1],
  [{ macLength: 12 }, 0],
  [{ macLength: 0 }, 0],
  [{ copies: 2 }, 0],
])('of another sender with %j, %i file is taken', async (shape, received) => {
  expect(await receive(signedSession(noise(2000, 1), shape), { key })).toMatchObject({ received });
});

test.each([['ab'.repeat(32)], [noise(31, 1)], [[1, 2]], [null]])(
  'a key such as %# is refused, and not shown',
  (wrong) => {
    const error = coded(
      'INVALID_ARGUMENT',
      /^key must be a Uint8Array of at least 32 bytes, but (has 31 bytes|is not bytes)(;[^\d]*)?$/,
    );
    expect(() => new FluteSender('a', { key: wrong })).toThrow(error);
    expect(() => new FluteReceiver('a', { key: wrong })).toThrow(error);
  },
);

test.each([
  ['the same address', '', 0],
  ['another address', '192.0.2.9', 0],
  ['the same address, after the session has ended', '', 60_000],
])('a recording from %s brings back no older version', async (_, source, pause) => {
  const clock = new TestClock();
  const [older, newer] = [{ a: noise(9000, 1) }, { a: noise(9000, 2) }];
  const recording = await sentAt(clock.wallTime() - 3_600_000, named(older));
  const current = await sentAt(clock.wallTime(), named(newer));
  const steps = [
    ...current,
    seen('received'),
    () => clock.advance(pause + 500),
    ...recording.map((each) => [each, source]),
  ];
  await expectReceives(steps, newer, { key, clock });
});

test('a recording brings back no version of a file that has been forgotten', async () => {
  const { writtenBytes } = LIMITS;
  LIMITS.writtenBytes = 3000;
  onTestFinished(() => {
    LIMITS.writtenBytes = writtenBytes;
  });
  const [older, newer, others] = [{ a: noise(90, 1) }, { a: noise(90, 2) }, filesOfSizes(...range(1, 30))];
  const now = Date.now();
  const idle = (_, receiver) => receiver.idle();
  const { folder, failures } = await receive(
    [
      ...(await sentAt(now, named(newer))),
      idle,
      ...(await sentAt(now + 1000, named(others))),
      idle,
      ...(await sentAt(now - 1000, named(older))),
    ],
    { key },
  );
  expectFiles(folder, { ...newer, ...others });
  expect(failures).toMatchObject([{ path: 'a', reason: expect.stringMatching(/recording/) }]);
});

test('a recording cannot close a running session, and a restarted sender is heard at once', async () => {
  const clock = new TestClock();
  const now = clock.wallTime();
  const [first, second, third] = [1, 2, 3].map((seed) => ({ [seed]: noise(50_000, seed) }));
  const recording = await sentAt(now - 5000, named(first));
  const killed = (await sentAt(now, named(second))).filter((each) => !isClosing(each));
  const stillOpen = async (events) => {
    await clock.advance(3000);
    await new Promise((resolve) => setTimeout(resolve, 100));
    expect(events.filter(({ type }) => type === 'ended')).toEqual([]);
  };
  const steps = [
    ...killed,
    ...recording.filter(isClosing),
    ...recording,
    stillOpen,
    ...(await sentAt(now + 3000, named(third))),
    () => clock.advance(1500),
    seen('ended'),
  ];
  const { of } = await expectReceives(steps, { ...first, ...second, ...third }, { key, clock });
  expect(of('ended')).toMatchObject([{ cause: 'closed' }]);
});

test.each([40_000, 900_000])(
  'bytes from an origin are checked by the SHA-256, for a file of %i',
  async (size) => {
    const at = scratch();
    const data = noise(size, 1);
    const origin = `http://${await serveFolder(at())}`;
    const all = await datagramsOf({ name: 'a', data }, { key });
    writeFileSync(at('a'), noise(size, 2));
    const { failures } = await receive(all.slice(0, all.length / 3), { key, origin });
    expect(failures).toMatchObject([{ reason: expect.stringMatching(/SHA-256/) }]);
    writeFileSync(at('a'), data);
    await expectReceives(all.slice(0, all.length / 3), { a: data }, { key, origin });
  },
);

test('with a key, a file that has only an MD5 is not fetched', async () => {
  const at = scratch();
  const data = noise(2000, 1);
  writeFileSync(at('a'), data);
  const datagrams = signedSession(data, { attributes: { 'Content-MD5': md5(data) } }).slice(0, -1);
  const { failures } = await receive(datagrams, { key, origin: `http://${await serveFolder(at())}` });
  expect(failures).toMatchObject([{ reason: expect.stringMatching(/no SHA-256/) }]);
});

test('a copy of the key is left out, in any of its forms', async () => {
  const at = scratch();
  const text = `${key.toString('hex').toUpperCase()}\r\n`;
  const copies = { bytes: key, text, wide: Buffer.from(text, 'utf16le') };
  const other = { other: noise(32, 1).toString('hex') };
  for (const [name, data] of Object.entries({ ...copies, ...other })) writeFileSync(at(name), data);
  const onWarning = vi.fn();
  await expectReceives(await datagramsOf(at(), { key, onWarning }), other);
  expect(onWarning).toHaveBeenCalledTimes(3);
});

test('files arrive over a socket with a key and a source', async () => {
  const folder = scratch()();
  const onEvent = ({ type, port }) =>
    type === 'listening' && void sendFiles(named(files), { to: `127.0.0.1:${port}`, rate: 2e7, key });
  expect(
    await receiveFiles(folder, { listen: '127.0.0.1:0', key, source: '127.0.0.1', onEvent }),
  ).toMatchObject({ isWhole: true });
  expectFiles(folder, files);
});

test.each([
  ['192.0.2.1', '192.0.2.1', 1],
  ['192.0.2.1', '::ffff:192.0.2.1', 1],
  ['[2001:DB8:0::1]', '2001:db8::1', 1],
  ['fe80::1%eth0', 'fe80::1%2', 1],
  ['192.0.2.1', '192.0.2.11', 0],
  ['192.0.2.1', '', 0],
])('the source %s and datagrams from "%s" give %i file', async (source, from, received) => {
  const outcome = await receive(
    session('a', noise(900, 1)).map((each) => [each, from]),
    { source },
  );
  expect([outcome.received, messagesOf(outcome).length]).toEqual([received, 1 - received]);
});

test.each(['192.0.2.1:4000', '239.1.2.3', '0.0.0.0', 'example.com', '::1'])(
  'the source %s is refused',
  async (source) => {
    await expect(receiveFiles(scratch()(), { listen: '127.0.0.1:0', source })).rejects.toEqual(
      coded('INVALID_ARGUMENT', /^source must/),
    );
  },
);
