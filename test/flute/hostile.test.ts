// Datagrams that no honest sender makes. None leaves the process.
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { posix, win32 } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runSync } from '../../lib/common/steps.js';
import { readFdt } from '../../lib/flute/wire/fdt-reader.js';
import { parseAlc } from '../../lib/flute/wire/lct.js';
import { appendPath, pathOf, pathProblem } from '../../lib/flute/wire/location.js';
import { coded, expectBytes, noise, range } from '../support/data.js';
import {
  datagram,
  datagramsOf,
  entry,
  expectFiles,
  extFdt,
  extFti,
  fdt,
  fdtPackets,
  field,
  filesIn,
  filesOfSizes,
  named,
  plainPackets,
  receive,
  session,
  toiOf,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';

const data = noise(2345, 1);
const honest = session('honest', data, {}, { tsi: 77 });
const refusal = (reason) => [{ type: 'refused', reason: expect.stringMatching(reason) }];

/** An honest session is under way while the others come. */
async function survives(datagrams, options) {
  const outcome = await receive([...honest.slice(0, 4), ...datagrams, ...honest.slice(4)], options);
  expectBytes(filesIn(outcome.folder).honest, data);
  return outcome;
}

const mutations = fc.array(
  fc.tuple(
    fc.nat(),
    fc.constantFrom('set', 'cut', 'double'),
    fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('<>&"/09'))),
  ),
  { minLength: 1, maxLength: 4 },
);

function mutated(bytes, changes, reach = bytes.length) {
  let result = Buffer.from(bytes);
  for (const [place, kind, value] of changes) {
    const at = place % reach;
    if (kind === 'set') result[at] = value;
    else
      result = Buffer.concat([
        result.subarray(0, at + (kind === 'cut' ? 0 : value)),
        result.subarray(kind === 'cut' ? at + value : at),
      ]);
  }
  return result;
}

test('the header parser takes any bytes, and stays within them', () => {
  const seeds = fc.constantFrom(
    ...honest,
    datagram({ widths: [6, 14], flags: 12, extensions: [field(0, 8), Buffer.of(2, 2, 128, 0, 0, 0, 0, 1)] }),
  );
  const outcomes = new Set();
  fc.assert(
    fc.property(seeds, mutations, fc.nat(60), (seed, changes, length) => {
      const bytes = mutated(seed, changes, 40).subarray(0, length);
      const packet = parseAlc(bytes);
      outcomes.add(packet === undefined);
      if (packet !== undefined) expect(packet.payload.length).toBe(bytes.length - 4 * bytes[2]);
    }),
    { numRuns: 5000 },
  );
  expect(outcomes.size).toBe(2);
});

test('the FDT parser gives files or a coded error for any text', () => {
  const xml = Buffer.from(
    `<?xml version="1.0"?><!-- c -->${fdt([entry(1, 'a&amp;&#x41;', data), entry(2, 'b', data, { 'Content-MD5': 'A'.repeat(22) })])}`,
  );
  const outcomes = new Set();
  fc.assert(
    fc.property(mutations, (changes) => {
      try {
        outcomes.add(runSync(readFdt(mutated(xml, changes))).files.length);
      } catch (error) {
        expect(error).toEqual(coded('FILE_FORMAT'));
        outcomes.add('error');
      }
    }),
    { numRuns: 3000 },
  );
  expect([...outcomes]).toEqual(expect.arrayContaining([1, 2, 'error']));
});

test('mutated sessions harm no other, and give no file a wrong byte', async () => {
  const files = filesOfSizes(0, 700, 6000);
  const datagrams = await datagramsOf(named(files), { repair: 2, maxPayloadSize: 600 });
  const arrivals = Object.fromEntries(Object.keys(files).map((path) => [path, 0]));
  let runs = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(fc.tuple(fc.nat(), mutations, fc.boolean()), { minLength: 1, maxLength: 25 }),
      async (edits) => {
        const list = [...datagrams];
        for (const [index, changes, inHeader] of edits)
          list.splice(
            index % list.length,
            0,
            mutated(list[index % list.length], changes, inHeader ? 36 : 600),
          );
        const received = filesIn((await survives(list)).folder);
        // A changed FDT may describe anything, but changed packets must fail the MD5.
        if (list.some((each) => !datagrams.includes(each) && parseAlc(each)?.fdtId !== undefined)) return;
        runs++;
        for (const path of Object.keys(files).filter((each) => each in received)) {
          expectBytes(received[path], files[path]);
          arrivals[path]++;
        }
      },
    ),
    { numRuns: 80 },
  );
  // A changed packet may cost a file, but it cannot always do so.
  expect(runs).toBeGreaterThan(5);
  for (const [path, count] of Object.entries(arrivals)) expect(count, path).toBeGreaterThan(runs / 4);
});

test.each([700, 6000, 1_200_000])(
  'changed packets keep a file of %i bytes out of the folder',
  async (size) => {
    const files = filesOfSizes(size);
    const datagrams = await datagramsOf(named(files), { repair: 0 });
    expectFiles((await survives(datagrams)).folder, { ...files, honest: data });
    for (const each of datagrams.filter((each) => toiOf(each) !== 0 && each.length > 20)) each[20] ^= 1;
    const { folder, of } = await survives(datagrams);
    expectFiles(folder, { honest: data });
    expect(of('warning')[0].message).toMatch(/Content-MD5 is wrong/);
  },
);

test.each([
  '../x',
  'file:///../x',
  'http://example.com/a/../../x',
  '%2e%2e/x',
  '..%2Fx',
  'a/%2E%2e%2f..%2fx',
  'a%00b',
  'file:///',
  '.raptor-flute/x',
  '.RAPTOR-FLUTE/x',
  'x'.repeat(256),
  'a/'.repeat(40),
])('the location %s is refused', async (location) => {
  const at = scratch();
  const { failures } = await survives(session(location, data), { folder: at('a', 'out') });
  expect(failures).toMatchObject(refusal(/Content-Location/));
  expectFiles(at(), { 'a/out/honest': data });
});

test('any location gives a path within the folder and the base URL, or none', () => {
  const parts = fc.constantFrom(
    '..',
    '.',
    '/',
    '//',
    '\\',
    '%2e',
    '%2F',
    '%5c',
    '%25',
    '%c0%ae',
    'a',
    ':',
    '@',
    '?',
    '#',
    'C:',
    'http://h',
    'file:',
    ' ',
    'NUL',
  );
  const accepted = { linux: 0, win32: 0 };
  fc.assert(
    fc.property(fc.array(parts, { maxLength: 8 }), (list) => {
      const path = pathOf(list.join(''));
      if (pathProblem(path, 'linux') !== undefined) return;
      accepted.linux++;
      expect(posix.resolve('/out', path)).toBe(`/out/${path}`);
      const url = appendPath(new URL('http://base.example/dir?key=1'), path);
      expect([url.host, decodeURIComponent(url.pathname), url.search]).toEqual([
        'base.example',
        `/dir/${path}`,
        '?key=1',
      ]);
      if (pathProblem(path, 'win32') !== undefined) return;
      accepted.win32++;
      expect(win32.resolve('C:\\out', path)).toBe(`C:\\out\\${path.replaceAll('/', '\\')}`);
    }),
    { numRuns: 3000 },
  );
  expect(Math.min(accepted.linux, accepted.win32)).toBeGreaterThan(100);
});

test('a link in the folder leads nowhere, even one that is made after the file was announced', async () => {
  const at = scratch();
  for (const name of ['out', 'outside']) mkdirSync(at(name));
  const link = (name) => () => symlinkSync(at('outside'), at('out', name), 'junction');
  const [table, ...packets] = session('late/x', data, {}, { tsi: 3 });
  const datagrams = [
    link('early'),
    ...session('early/x', data),
    ...session('early', data, {}, { tsi: 2 }),
    table,
    () => sleep(100),
    link('late'),
    ...packets,
  ];
  const { failures } = await survives(datagrams, { folder: at('out') });
  expect(failures).toMatchObject(Array(3).fill(refusal(/symbolic link/)[0]));
  expect(readdirSync(at('outside'))).toEqual([]);
});

const table = fdt([entry(1, 'a', data)]);
test.each([
  [
    'a DTD',
    fdtPackets(`<!DOCTYPE a [<!ENTITY e SYSTEM "file:///absent">]>${table.replace('"a"', '"&e;"')}`),
    /DTD/,
  ],
  ['an unknown entity', fdtPackets(table.replace('"a"', '"&nbsp;"')), /well-formed/],
  ['deep nesting', fdtPackets('<a>'.repeat(20_000)), /16 deep/],
  [
    'many attributes',
    fdtPackets(
      `<a ${range(0, 9000)
        .map((i) => `a${i}="" `)
        .join('')}/>`,
    ),
    /256 attributes/,
  ],
  [
    'a huge length',
    [datagram({ extensions: [extFdt(1), extFti(2 ** 30, 1000, 9000)] }, field(0, 8))],
    /more than 16777216/,
  ],
  [
    'symbols of no bytes',
    [datagram({ extensions: [extFdt(1), extFti(9, 0, 0)] }, field(0, 8))],
    /symbol length/,
  ],
  [
    'a zip bomb',
    fdtPackets(gzipSync(Buffer.alloc(2 ** 25, ' ')), { extensions: [Buffer.of(193, 3, 0, 0)] }),
    /unzips to more/,
  ],
])('an FDT with %s is ignored', async (_name, datagrams, message) => {
  const { of, failures } = await survives(datagrams);
  expect([of('warning'), failures]).toMatchObject([[{ message: expect.stringMatching(message) }], []]);
});

const bomb = gzipSync(Buffer.alloc(2 ** 22));
const zipped = { 'Content-Encoding': 'gzip', 'Transfer-Length': bomb.length };
test.each([
  [session('a', bomb, { ...zipped, 'Content-Length': 1000 }), {}, /unzips to more than 1000 bytes/],
  [session('a', bomb, { ...zipped, 'Content-Length': 2 ** 30 }), {}, /unzips to more than 536870912 bytes/],
  [
    session('a', bomb, { ...zipped, 'Content-Length': undefined }),
    { maxUnzippedSize: 2 ** 20 },
    /unzips to more than 1048576/,
  ],
  [session('a', data, { 'Content-Length': 2 ** 41 }), {}, /limit on disk use/],
  [session('a', data, { 'Content-Length': '-1' }), {}, /Content-Length is "-1"/],
  [session('a', data, { 'Content-Encoding': 'br' }), {}, /"br" is unsupported/],
  [
    session('a', data, {
      'Content-Length': 2 ** 29,
      'FEC-OTI-FEC-Encoding-ID': 1,
      'FEC-OTI-Encoding-Symbol-Length': 65_532,
      'FEC-OTI-Scheme-Specific-Info': 'AAIBBA==',
    }),
    {},
    /block of more than/,
  ],
])('a file past a limit is refused: %#', async (datagrams, options, reason) => {
  const { failures, folder } = await survives(datagrams, options);
  expect([failures, readdirSync(folder)]).toMatchObject([refusal(reason), ['honest']]);
});

test('two locations cannot take one path', async () => {
  const both = fdt([entry(1, 'http://one.example/a', data), entry(2, 'http://two.example/a', data)]);
  const { failures, isWhole } = await survives([...fdtPackets(both), ...plainPackets({ toi: 1 }, data)]);
  expect([isWhole, failures]).toMatchObject([false, refusal(/path is that of/)]);
});

test('floods of sessions, of undescribed data and of open files end no other session', async () => {
  const filler = Buffer.alloc(60_000);
  const claims = range(1, 301).map((toi) => entry(toi, `f${toi}`, { length: toi <= 200 ? 1_000_000 : 1e9 }));
  const [honestTable, ...honestPackets] = session('early', data, {}, { tsi: 78 });
  const { of, folder } = await survives([
    ...honestPackets,
    ...range(100, 3000).map((tsi) => datagram({ tsi, toi: 1 }, field(0, 9))),
    ...range(1, 1000).map((toi) => datagram({ tsi: 2, toi }, filler)),
    ...fdtPackets(fdt(claims)),
    ...claims.map(({ TOI }) => datagram({ toi: TOI }, Buffer.alloc(504))),
    honestTable,
  ]);
  expectBytes(filesIn(folder).early, data);
  expect(of('warning').map(({ message }) => message)).toContainEqual(
    expect.stringContaining('too many files are open'),
  );
  expect([of('short').length, readdirSync(folder).sort()]).toEqual([300, ['early', 'honest']]);
});

test('a flood of entries pushes out only its own, and each is reported', async () => {
  const location = (toi) => `${'x'.repeat(250)}/`.repeat(3) + toi;
  const tables = range(0, 20).map((id) =>
    fdt(range(1, 1001).map((i) => entry(1000 * id + i, location(1000 * id + i), data))),
  );
  const { of } = await survives(
    tables.flatMap((xml, id) => fdtPackets(gzipSync(xml), { id, extensions: [Buffer.of(193, 3, 0, 0)] })),
  );
  expect([of('short').length, of('warning')]).toMatchObject([
    20_000,
    [{ message: 'session 1 has announced more files than can be held' }],
  ]);
});
