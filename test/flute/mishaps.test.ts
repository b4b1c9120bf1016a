// Restarts, cuts, wrong clocks and new versions, one at a time. simulation.test.ts mixes them.
import { cpSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pregenerate } from '../../lib/edge/index.js';
import { FluteReceiver, FluteSender } from '../../lib/flute/index.js';
import { LIMITS } from '../../lib/flute/receiving/limits.js';
import { parseAlc } from '../../lib/flute/wire/lct.js';
import { deriveParameters, otiToFdt } from '../../lib/index.js';
import { coded, noise, pattern, range } from '../support/data.js';
import { serveFolder } from '../support/edges.js';
import {
  datagram,
  datagramsOf,
  entry,
  expectFiles,
  expectReceives,
  extFdt,
  extFti,
  fdt,
  fdtPackets,
  field,
  filesOfSizes,
  md5,
  named,
  ntp,
  plainPackets,
  receive,
  seen,
  session,
  toiOf,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';
import { TestClock } from '../support/simulation/clock.js';

const HOUR = 3_600_000;
const [old, fresh] = [noise(2345, 1), noise(2345, 2)];
const withMd5 = (bytes) => ({ 'Content-MD5': md5(bytes) });
const idle = (_events, receiver) => receiver.idle();
const messages = ({ of }) => of('warning').map(({ message }) => message);

/** A clock that starts at the real time, and a step that lets time pass on it. */
function testClock(skew = 0) {
  const clock = new TestClock();
  clock.skew = Date.now() - clock.wallTime() + skew;
  return [clock, (milliseconds) => () => clock.advance(milliseconds)];
}

/** Two runs of our sender, of which the receiver gets the first and the last 60% of the packets. */
async function twoHalves(files, second = {}) {
  const part = async (options, isKept) => {
    const all = (await datagramsOf(named(files), { repair: '1%', ...options })).filter(
      (each) => (each[1] & 2) === 0,
    );
    const data = all.filter((each) => toiOf(each) !== 0);
    const kept = new Set(data.filter((_, i) => isKept(i / data.length)));
    return all.filter((each) => toiOf(each) === 0 || kept.has(each));
  };
  return [await part({}, (share) => share < 0.55), await part(second, (share) => share > 0.45)];
}

test.each([300_000, 2_000_000])('parts of a file of %i bytes add up, however they come', async (size) => {
  const files = filesOfSizes(size);
  const [first, second] = await twoHalves(files);
  const [, otherTsi] = await twoHalves(files, { tsi: 2 });
  const [clock, wait] = testClock();
  for (const part of [first, second])
    expect((await receive(part)).failures).toMatchObject([{ type: 'short' }]);
  for (const steps of [
    [...first, ...second],
    [...first, ...otherTsi],
    [...first, ...second.map((each) => [each, '192.0.2.2'])],
    [...first, wait(20_000), seen('short'), ...second],
  ]) {
    const { isWhole, received, folder } = await expectReceives(steps, files, { clock });
    expect([isWhole, received, readdirSync(folder)]).toEqual([true, 1, Object.keys(files)]);
  }
  const { folder } = await receive(first);
  await expectReceives(second, files, { folder });
  expect(readdirSync(folder)).toEqual(Object.keys(files));
});

test("a small file's packets are on disk after a second, and a torn record costs only itself", async () => {
  const files = filesOfSizes(300_000);
  const [first, second] = await twoHalves(files);
  const [at, [clock, wait]] = [scratch(), testClock()];
  const kill = () => cpSync(at('live'), at('killed'), { recursive: true });
  await receive([...first, idle, wait(1100), idle, kill], { folder: at('live'), clock });
  const saved = at('killed', '.raptor-flute', readdirSync(at('killed', '.raptor-flute'))[0]);
  truncateSync(saved, readFileSync(saved).length - 100);
  await receive(second.slice(0, 40), { folder: at('killed') });
  await expectReceives([...second.slice(0, 15), ...second.slice(40)], files, { folder: at('killed') });
});

test('the state that the first release left opens', async () => {
  const bytes = pattern(40_000);
  const table = fdtPackets(
    fdt([entry(1, 'a', bytes, { ...withMd5(bytes), 'FEC-OTI-Encoding-Symbol-Length': 16 })]),
  );
  const folder = scratch()();
  cpSync(new URL('../fixtures/receiver-version-1', import.meta.url), join(folder, '.raptor-flute'), {
    recursive: true,
  });
  await expectReceives(
    [...table, ...plainPackets({ toi: 1 }, bytes, 16).slice(1000)],
    { a: bytes },
    { folder },
  );
  expect(readdirSync(folder)).toEqual(['a']);
});

test.each([25 * HOUR, -25 * HOUR, 20 * 365 * 24 * HOUR])(
  "with our sender, a receiver's clock that is off by %i ms does not matter",
  async (skew) => {
    const outcome = await expectReceives(
      await datagramsOf(named({ a: old })),
      { a: old },
      { clock: testClock(skew)[0] },
    );
    expect(messages(outcome)).toEqual([]);
  },
);

test('an FDT that has expired by our clock, but is still being sent, is used with a warning', async () => {
  const table = fdtPackets(fdt([entry(1, 'a', old)], { Expires: ntp(10) }));
  const packets = plainPackets({ toi: 1 }, old);
  for (const [skew, steps] of [
    [15_000, [...table, ...packets]],
    [25 * HOUR, [...table, ...packets, ...table]],
  ])
    expect(messages(await expectReceives(steps, { a: old }, { clock: testClock(skew)[0] })).at(-1)).toMatch(
      /still being sent.*clocks/,
    );
});

const versionOf = (bytes, { id, toi = 1, Expires, attributes }) => [
  ...fdtPackets(fdt([entry(toi, 'a', bytes, attributes?.(bytes))], Expires && { Expires }), { id }),
  ...plainPackets({ toi }, bytes),
];

test.each([
  ['a later Expires', { id: 9, Expires: ntp(99_000) }, { id: 1, Expires: ntp(99_001) }, 0],
  ['a far lower id', { id: 5000, Expires: 4_294_944_000 }, { id: 1, Expires: 4_294_944_000 }, 0],
  ['a pause', { id: 3, Expires: 4_294_944_000 }, { id: 1, Expires: 4_294_944_000 }, 3000],
  ['a gap of half the ids', { id: 1 }, { id: 600_000 }, 0],
])('a restart that shows by %s replaces the old version', async (_name, before, after, pause) => {
  for (const more of [{}, { toi: 2 }, { attributes: withMd5 }]) {
    const [clock, wait] = testClock();
    const steps = [
      ...versionOf(old, { ...before, attributes: more.attributes }),
      idle,
      wait(pause),
      ...versionOf(fresh, { ...after, ...more }),
    ];
    await expectReceives(steps, { a: fresh }, { clock });
  }
});

test('a restart that looks like a late FDT is put right once its FDT goes on', async () => {
  const [clock, wait] = testClock();
  const Expires = 4_294_944_000;
  const again = versionOf(fresh, { id: 1, toi: 2, Expires });
  const steps = [...versionOf(old, { id: 3, Expires }), idle, ...again, wait(3000), ...again];
  expect(messages(await expectReceives(steps, { a: fresh }, { clock }))).toEqual([
    expect.stringMatching(/older.*passed over/),
  ]);
});

test('a carousel that repeats an old version beside the new one ends with the new one', async () => {
  const [clock, wait] = testClock();
  const Expires = 4_294_944_000;
  const round = [
    ...versionOf(fresh, { id: 2, toi: 2, Expires }),
    idle,
    wait(4000),
    ...versionOf(old, { id: 1, Expires }),
    idle,
    wait(4000),
  ];
  const { of } = await expectReceives([...round, ...round, ...round], { a: fresh }, { clock });
  expect(of('received').length).toBeLessThanOrEqual(3);
});

test.each([0, 1.5 * HOUR, 2.9 * HOUR, -25 * HOUR])(
  'our sender replaces a file, and takes it back, when its clock has moved by %i ms',
  async (step) => {
    vi.useFakeTimers({ toFake: ['Date'] });
    onTestFinished(() => vi.useRealTimers());
    const [clock, wait] = testClock();
    const runs = [];
    for (const bytes of [old, fresh, old]) {
      runs.push([...(await datagramsOf(named({ a: bytes }))), idle, wait(20)]);
      vi.setSystemTime(Date.now() + step + 1);
    }
    await expectReceives(runs.slice(0, 2).flat(), { a: fresh }, { clock });
    await expectReceives(runs.flat(), { a: old }, { clock });
  },
);

test('packets whose FDT never came are not mixed into another version', async () => {
  const strays = plainPackets({ toi: 1 }, old).slice(0, 3);
  const [table, ...packets] = session('a', fresh);
  const [clock, wait] = testClock();
  const options = { clock, timeout: HOUR };
  await expectReceives([...strays, table, ...packets.toReversed()], { a: fresh }, options);
  await expectReceives([...strays, ...packets, table], { a: fresh }, options);
  const late = await receive([...strays, wait(60_000), table, ...packets.slice(3), wait(1000)], options);
  expect([late.failures, readdirSync(late.folder)]).toMatchObject([[{ missingBytes: 1500 }], []]);
  // With an MD5 they are safe to try.
  const [checked] = session('a', old, withMd5(old));
  await expectReceives([...plainPackets({ toi: 1 }, old), wait(60_000), checked], { a: old }, options);
});

test('a small new version wins over a large one that is still being written', async () => {
  const large = noise(3_000_000, 3);
  const steps = [...versionOf(large, { id: 1, attributes: withMd5 }), ...versionOf(fresh, { id: 2, toi: 2 })];
  const folder = scratch()();
  const receiver = new FluteReceiver(folder);
  for (const each of steps) void receiver.push(each);
  expect((await receiver.end()).isWhole).toBe(true);
  expectFiles(folder, { a: fresh });
});

test('a version that is whole is written, though the next has been announced', async () => {
  const [table, ...packets] = versionOf(old, { id: 1 });
  const next = versionOf(fresh, { id: 2, toi: 2 }).slice(0, 2);
  for (const steps of [
    [table, ...packets, ...next],
    [table, ...next, ...packets],
  ]) {
    const { folder, isWhole, failures } = await receive(steps);
    expectFiles(folder, { a: old });
    expect([isWhole, failures]).toMatchObject([false, [{ type: 'short', toi: '2' }]]);
  }
});

test('of several short versions, only the newest is reported', async () => {
  const { of } = await receive(
    range(1, 200).flatMap((id) => versionOf(noise(2345, id), { id, toi: id }).slice(0, 2)),
  );
  expect(of('short')).toMatchObject([{ toi: '199' }]);
});

test('packets that are still being saved count for a session that starts meanwhile', async () => {
  const [clock, folder, bytes] = [new TestClock(), scratch()(), noise(2000, 1)];
  const part = (tsi, ...places) =>
    session('a', bytes, { 'Content-MD5': md5(bytes) }, { tsi }).filter((_, i) => places.includes(i));
  const onEvent = ({ type }) => {
    if (type === 'short') queueMicrotask(() => part(2, 0, 3, 4).map((each) => receiver.push(each)));
  };
  const receiver = new FluteReceiver(folder, { onEvent, timeout: 100 }, clock);
  for (const each of part(1, 0, 1, 2)) await receiver.push(each);
  await clock.advance(200);
  await receiver.idle();
  await receiver.end();
  expectFiles(folder, { a: bytes });
});

test('the counts stay true past the lists that hold them', async () => {
  const tables = range(0, 11).map((id) =>
    fdt(range(1, 1001).map((i) => entry(1000 * id + i, `../${id}/${i}`, old))),
  );
  const round = (first) =>
    tables.flatMap((xml, id) =>
      fdtPackets(gzipSync(xml), { id: first + id, extensions: [Buffer.of(193, 3, 0, 0)] }),
    );
  const { refused, failures, of } = await receive([...round(0), ...round(20)]);
  expect([refused, failures.length, of('announced').length]).toEqual([11_000, 10_000, 11_000]);
});

test('EXT_FTI may be on any one packet of an FDT', async () => {
  const xml = Buffer.from(fdt([entry(1, 'a', old)], { Filler: 'x'.repeat(900) }));
  const packet = (esi, more) =>
    datagram({ extensions: [extFdt(1), ...more] }, field(esi, 4), xml.subarray(500 * esi, 500 * esi + 500));
  for (const chosen of range(0, 3)) {
    const table = range(0, 3).map((esi) => packet(esi, esi === chosen ? [extFti(xml.length, 500, 64)] : []));
    await expectReceives([...table, ...plainPackets({ toi: 1 }, old)], { a: old });
  }
});

test.each([
  [
    "a vendor's File",
    (xml) => xml.replace('</FDT', '<p:File xmlns:p="urn:example" TOI="1" Content-Location="b"/></FDT'),
  ],
  ['spaces in base64', (xml) => xml.replace(/MD5="(.{4})/, 'MD5=" $1 \n')],
  [
    'spaces in its declaration',
    (xml) => Buffer.from(`<?xml version = "1.0" encoding = "ISO-8859-1"?><!--é-->${xml}`, 'latin1'),
  ],
  ['an attribute of 80 KB', (xml) => xml.replace('/>', ` Note="${'x'.repeat(80_000)}"/>`)],
  ['a Content-Type of 80 KB', (xml) => xml.replace('/>', ` Content-Type="${'x'.repeat(80_000)}"/>`)],
])('an FDT with %s is read', (_name, change) =>
  expectReceives(
    [...fdtPackets(change(fdt([entry(1, 'a', old, withMd5(old))]))), ...plainPackets({ toi: 1 }, old)],
    { a: old },
  ),
);

test('a cut after some files is not whole, until a restart brings the others', async () => {
  const files = Object.fromEntries(range(0, 200).map((i) => [`f${i}`, noise(30, i)]));
  const all = await datagramsOf(named(files));
  const ids = new Set();
  const cut = all.slice(
    0,
    all.findIndex((each) => toiOf(each) === 0 && ids.add(parseAlc(each).fdtId).size > 2),
  );
  const { isWhole, received, unannounced, unclosedSessions } = await receive(cut);
  expect([isWhole, received + unannounced, unclosedSessions]).toEqual([false, 200, undefined]);
  expect(Math.min(received, unannounced)).toBeGreaterThan(0);
  const again = await expectReceives([...cut, idle, ...(await datagramsOf(named(files)))], files);
  expect([again.isWhole, again.received]).toEqual([true, 200]);
});

test("another sender's session that is not closed is counted", async () => {
  expect(await receive(session('a', old))).toMatchObject({ isWhole: true, unclosedSessions: 1 });
  expect((await receive(session('a', old, {}, { flags: 2 }))).unclosedSessions).toBeUndefined();
});

test('trouble that comes back is told again, with a count', async () => {
  const [clock, wait] = testClock();
  const bad = (id) => fdtPackets('<a/>', { id });
  const outcome = await receive([...bad(1), ...bad(2), wait(HOUR), ...bad(3)], { clock });
  expect(messages(outcome)).toEqual([
    expect.stringMatching(/element$/),
    expect.stringMatching(/element \(3 times so far\)$/),
  ]);
});

test("one host's file replaces another's with a warning that names both", async () => {
  const from = (source, bytes) => session('a', bytes).map((each) => [each, source]);
  const outcome = await expectReceives([...from('192.0.2.1', old), idle, ...from('192.0.2.2', fresh)], {
    a: fresh,
  });
  expect(messages(outcome)).toEqual(['"a": "a" from 192.0.2.2 has replaced "a" from 192.0.2.1']);
});

test('a file that cannot be decoded, or unzips to too much, has a plain reason', async () => {
  const raptor = { ...otiToFdt(deriveParameters(old.length)), 'FEC-OTI-Scheme-Specific-Info': undefined };
  expect((await receive(session('a', old, raptor))).failures).toMatchObject([
    { path: 'a', reason: expect.stringContaining('the FDT lacks FEC-OTI-Scheme-Specific-Info') },
  ]);
  const zipped = gzipSync('abc');
  const attributes = { 'Content-Encoding': 'gzip', 'Content-Length': 2, 'Transfer-Length': zipped.length };
  expect((await receive(session('a', zipped, attributes))).failures).toMatchObject([
    { path: 'a', reason: 'it unzips to more than 2 bytes, which is its Content-Length' },
  ]);
});

test('many short files are asked for with no warning from Node', async () => {
  const onWarning = vi.fn();
  process.on('warning', onWarning);
  onTestFinished(() => void process.off('warning', onWarning));
  const at = scratch();
  const files = Object.fromEntries(range(1, 13).map((i) => [`f${i}`, noise(900_000, i)]));
  for (const [name, bytes] of Object.entries(files)) writeFileSync(at(name), bytes);
  const datagrams = (await datagramsOf(named(files), { repair: 0 })).filter(
    (each, i) => toiOf(each) === 0 || i % 3 > 0,
  );
  await expectReceives(datagrams, files, { origin: `http://${await serveFolder(at())}/` });
  expect(onWarning).not.toHaveBeenCalled();
});

test('batches of either form give what single datagrams give', async () => {
  const files = filesOfSizes(0, 700, 50_000, 2_000_000);
  const at = scratch();
  const [listed, even] = [new FluteReceiver(at('listed')), new FluteReceiver(at('even'))];
  for await (const batch of new FluteSender(named(files)).batches()) await listed.pushBatch(batch);
  const groups = [];
  for (const each of await datagramsOf(named(files)))
    if (
      groups.at(-1)?.at(-1).length === groups.at(-1)?.[0].length &&
      groups.at(-1)?.[0].length >= each.length
    )
      groups.at(-1).push(each);
    else groups.push([each]);
  for (const group of groups)
    await even.pushBatch({ bytes: Buffer.concat(group), packetSize: group[0].length });
  for (const bad of [
    Buffer.alloc(9),
    [],
    { bytes: Buffer.alloc(9), ends: Uint32Array.of(10) },
    { bytes: Buffer.alloc(9), ends: Uint32Array.of(5, 4) },
  ])
    expect(() => even.pushBatch(bad)).toThrow(coded('INVALID_ARGUMENT'));
  for (const [name, receiver] of Object.entries({ listed, even })) {
    expect(await receiver.end()).toEqual({ isWhole: true, received: 4, failures: [] });
    expectFiles(at(name), files);
  }
});

test('an empty file needs no packet, though another sender has announced it zipped', async () => {
  const empty = Buffer.alloc(0);
  const zipped = { ...withMd5(empty), 'Content-Encoding': 'gzip', 'Transfer-Length': 20 };
  const steps = [
    ...session('a', empty, zipped),
    ...session('a', empty, withMd5(empty), { tsi: 2 }),
    seen('received'),
  ];
  await expectReceives(steps, { a: empty });
});

test('small files among many are finished from repair files with the usual symbol size', async () => {
  const at = scratch();
  const files = Object.fromEntries(range(0, 33).map((i) => [`f${i}`, noise(20_000, i)]));
  const datagrams = await datagramsOf(named(files));
  const cut = datagrams.slice(0, Math.floor(datagrams.length / 10));
  const { failures } = await receive(cut);
  expect(failures.length).toBeGreaterThan(9);
  for (const { path } of failures) {
    writeFileSync(at(path), files[path]);
    await pregenerate(at(path), at(`${path}.raptor`), { symbolSize: 1280, repair: 40 });
  }
  const repaired = Object.fromEntries(failures.map(({ path }) => [path, files[path]]));
  await expectReceives(cut, repaired, { repairFrom: `http://${await serveFolder(at())}/` });
});

test('as many of the largest small files as our sender interleaves stay in memory', async () => {
  const files = filesOfSizes(...Array(32).fill(LIMITS.smallFileBytes));
  const datagrams = await datagramsOf(named(files));
  const folder = scratch()();
  const expectNothingSaved = async (_events, receiver) => {
    await receiver.idle();
    expect(readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.packets'))).toEqual([]);
  };
  datagrams.splice(datagrams.length / 2, 0, expectNothingSaved);
  await expectReceives(datagrams, files, { folder, clock: new TestClock() });
});
