import { mkdirSync, readdirSync, utimesSync, writeFileSync } from 'node:fs';
import { deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { pregenerate } from '../../lib/edge/index.js';
import { FluteReceiver } from '../../lib/flute/index.js';
import { encodeOti, encodeSync, otiToFdt } from '../../lib/index.js';
import { lossyChannel, noise, pattern, range } from '../support/data.js';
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
  NO_CODE,
  named,
  ntp,
  plainPackets,
  receive,
  seen,
  session,
  toiOf,
} from '../support/flute.js';
import { fillDisk } from '../support/packet-files.js';
import { scratch } from '../support/programs.js';

const data = pattern(2345);
const other = noise(2345, 1);
const packets = plainPackets({ toi: 1 }, data);

test.each([
  ['version 2', { version: 2 }],
  ['the T and R fields of version 1', { flags: 12, extensions: [field(0, 4), field(7, 4)] }],
  ['those bits set in version 2', { version: 2, flags: 8 }],
  ['TSI 0, and a TOI above 4 million', { tsi: 0, toi: 4_653_138, widths: [4, 4] }],
  ['no TSI', { widths: [0, 4] }],
  ['the widest fields', { tsi: 2 ** 48 - 1, toi: 2n ** 112n - 1n, widths: [6, 14], cci: 3 }],
  ['a small TOI in a wide field', { widths: [4, 8] }],
  [
    'unknown extensions, and EXT_CENC of 0',
    { extensions: [Buffer.of(0, 2, 0, 0, 1, 1, 1, 1), Buffer.of(250, 1, 1, 1), Buffer.of(193, 0, 0, 0)] },
  ],
  ['the close flag on every packet', { flags: 2 }],
])('headers with %s', (_name, header) => expectReceives(session('a', data, {}, header), { a: data }));

test.each([
  ['the 2005 namespace', (xml) => xml.replace(' ', ' xmlns="urn:IETF:metadata:2005:FLUTE:FDT" ')],
  [
    'prefixes',
    (xml) => xml.replace(/<(\/?)/g, '<$1f:').replace(' ', ' xmlns:f="urn:3GPP:metadata:2022:FLUTE:FDT" '),
  ],
  ['a wrapper', (xml) => `<EFDT xmlns="urn:example">${xml}</EFDT>`],
  [
    'a byte order mark, a comment and a closing zero',
    (xml) => `\uFEFF<?xml version='1.0'?>\r\n<!-- <File/> -->${xml}\n\0`,
  ],
  [
    'foreign elements',
    (xml) => xml.replace('/>', '><x:Group>1</x:Group></File><Other><File TOI="2"/></Other>'),
  ],
  [
    'an attribute overridden on the File',
    (xml) =>
      xml.replace('Length="500"', 'Length="9"').replace('/>', ' FEC-OTI-Encoding-Symbol-Length="500"/>'),
  ],
  ["gpac's constant for Expires", (xml) => xml.replace(/Expires="\d+"/, 'Expires="4294944000"')],
  ['an Expires in the next era', (xml) => xml.replace(/Expires="\d+"/, 'Expires="500000000"')],
  ['the encoding "null"', (xml) => xml.replace(' ', ' Content-Encoding="null" ')],
])('an FDT with %s', (_name, change) =>
  expectReceives([...fdtPackets(change(fdt([entry(1, 'a', data)]))), ...packets], { a: data }),
);

test('an FDT is read in the encoding that it names, and is not guessed at', async () => {
  const xml = fdt([entry(1, 'café', data)]);
  const wide = Buffer.from(`\uFEFF${xml}`, 'utf16le');
  const declared = Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${xml}`, 'latin1');
  for (const bytes of [wide, Buffer.from(wide).swap16(), declared])
    await expectReceives([...fdtPackets(bytes), ...packets], { café: data });
  expect((await receive(fdtPackets(Buffer.from(xml, 'latin1')))).of('warning')[0].message).toMatch(
    /not valid.*utf-8/,
  );
});

test.each([
  ['http://example.com:80/d/a%20b.txt', 'd/a b.txt'],
  ['file:///d/a', 'd/a'],
  ['file://host/d/a', 'd/a'],
  ['urn:3gpp:a', 'urn_3gpp_a'],
  ['/d//./100%', 'd/100%'],
  ['%C3%BC&amp;%252e', 'ü&%2e'],
])('the location %s is the file %s', (location, path) =>
  expectReceives(session(location, data), { [path]: data }),
);

test.each([
  ['gzip', gzipSync],
  ['deflate', deflateRawSync],
  ['deflate', gzipSync],
  ['deflate', deflateSync],
  ['zlib', deflateSync],
])('the encoding %s, with the MD5 of either form: %#', async (encoding, zip) => {
  const zipped = zip(data);
  const attributes = {
    'Content-Encoding': encoding,
    'Content-Length': data.length,
    'Transfer-Length': zipped.length,
  };
  for (const hashed of [data, zipped])
    await expectReceives(session('a', zipped, { ...attributes, 'Content-MD5': md5(hashed) }), { a: data });
  expect(
    (await receive(session('a', zipped, { ...attributes, 'Content-MD5': md5(other) }))).failures,
  ).toMatchObject([{ reason: expect.stringContaining('MD5') }]);
  await expectReceives(
    [...fdtPackets(zip(fdt([entry(1, 'a', data)])), { extensions: [Buffer.of(193, 2, 0, 0)] }), ...packets],
    { a: data },
  );
});

test('the OTI and the encoding may come in only one packet, and the data before the FDT', async () => {
  const zipped = gzipSync(other);
  const bare = Object.fromEntries(Object.keys(NO_CODE).map((name) => [name, undefined]));
  const [, ...rest] = plainPackets({ toi: 1 }, zipped);
  const [first] = plainPackets(
    { toi: 1, extensions: [extFti(zipped.length, 500, 64), Buffer.of(193, 3, 0, 0)] },
    zipped,
  );
  const table = fdtPackets(fdt([entry(1, 'a', other)], bare));
  for (const order of [
    [...rest, first, ...table],
    [...table, ...rest, first],
  ])
    await expectReceives(order, { a: other });
});

test.each([2000, 1_200_001])(
  'No-Code of %i bytes in many blocks, with several symbols to a packet',
  async (length) => {
    const bytes = noise(length, 1);
    const [T, B] = [100, 7];
    const symbols = Math.ceil(length / T);
    const blocks = Math.ceil(symbols / B);
    const list = [];
    for (let sbn = 0, start = 0; sbn < blocks; sbn++) {
      const K = Math.floor(symbols / blocks) + Number(sbn < symbols % blocks);
      for (const [from, to] of [
        [0, 1],
        [1, K],
      ])
        list.push(
          datagram(
            { toi: 1 },
            field(sbn, 2),
            field(from, 2),
            bytes.subarray((start + from) * T, (start + to) * T),
          ),
        );
      start += K;
    }
    const code = { 'FEC-OTI-Encoding-Symbol-Length': T, 'FEC-OTI-Maximum-Source-Block-Length': B };
    await expectReceives([...fdtPackets(fdt([entry(1, 'a', bytes, code)])), ...list.reverse()], { a: bytes });
  },
);

test('Raptor for the FDT and the file alike', async () => {
  const file = encodeSync(data, { repair: 30 });
  const table = encodeSync(Buffer.from(fdt([entry(1, 'a', data, otiToFdt(file.oti))])), { repair: 30 });
  const extensions = [extFdt(1, 2), Buffer.of(64, 4), encodeOti(table.oti)];
  const all = [
    ...table.packets.map((each) => datagram({ codepoint: 1, extensions }, each)),
    ...file.packets.map((each) => datagram({ toi: 1, codepoint: 1 }, each)),
  ];
  await expectReceives(lossyChannel(all, 0.3, 1), { a: data });
});

test('another scheme is named as unsupported', async () => {
  const { failures, of } = await receive([
    ...session('a', data, { 'FEC-OTI-FEC-Encoding-ID': 6 }),
    ...fdtPackets(fdt([]), { id: 2, codepoint: 5 }),
  ]);
  expect(failures).toMatchObject([
    { type: 'refused', reason: expect.stringMatching(/RaptorQ.*unsupported/) },
  ]);
  expect(of('warning')).toMatchObject([{ message: expect.stringMatching(/Reed-Solomon.*unsupported/) }]);
});

test("an expired FDT is ignored, by the sender's clock if it gives one", async () => {
  const old = fdt([entry(1, 'a', data)], { Expires: ntp(-5000) });
  const { isWhole, of } = await receive([...fdtPackets(old), ...packets]);
  expect([isWhole, of('warning')[0].message]).toEqual([false, expect.stringContaining('expired')]);
  await expectReceives(
    [...fdtPackets(old, { extensions: [Buffer.of(2, 2, 0x80, 0), field(ntp(-6000), 4)] }), ...packets],
    { a: data },
  );
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const late = () => [
    ...fdtPackets(fdt([entry(1, 'a', data)])),
    () => vi.setSystemTime(Date.now() + 3_700_000),
    ...packets,
  ];
  expect((await receive(late())).failures).toMatchObject([{ type: 'short' }]);
  await expectReceives(
    [...late(), ...fdtPackets(fdt([entry(1, 'a', data)], { Expires: ntp(9000) }), { id: 2 })],
    { a: data },
  );
});

test.each([
  [1, 2],
  [2 ** 20 - 1, 0],
])('for one location, FDT %i gives way to FDT %i, in whichever order they come', async (oldId, newId) => {
  const [old, fresh] = [
    session('a', data, {}, { id: oldId, toi: 9 }),
    session('a', other, {}, { id: newId, toi: 2 }),
  ];
  for (const order of [
    [...old, ...fresh],
    [...fresh, ...old],
    [...old.slice(0, 2), ...fresh, ...old],
    [...old, seen('received'), ...fresh],
  ])
    await expectReceives(order, { a: other });
});

test('instances may be empty or partial, and one id may come again with other bytes', async () => {
  const filler = { Filler: 'x'.repeat(900), Expires: ntp(99) };
  const table = (name, bytes) => fdtPackets(fdt([entry(1, name, bytes)], filler));
  const datagrams = [
    ...fdtPackets(fdt([]), { id: 0 }),
    ...table('a', data),
    ...packets,
    ...table('a', data),
    ...table('b', other),
    ...plainPackets({ toi: 1 }, other),
  ];
  const { of } = await expectReceives([...datagrams, ...session('c', data, {}, { id: 2, toi: 2 })], {
    a: data,
    b: other,
    c: data,
  });
  expect(of('announced')).toHaveLength(3);
});

test('a file with the wrong MD5 never appears, and a later round can bring it', async () => {
  const spoilt = session('a', other, { 'Content-MD5': md5(data) });
  const { folder, failures } = await receive(spoilt);
  expect([readdirSync(folder), failures]).toMatchObject([[], [{ type: 'short', missingBytes: 2345 }]]);
  await expectReceives([...spoilt, seen('warning'), ...packets], { a: data });
});

test('after a full disk, a later round brings the file', async () => {
  const makeRoom = await fillDisk();
  const pause = () => new Promise((resolve) => setTimeout(resolve, 1100));
  const { of } = await expectReceives([...session('a', data), seen('warning'), makeRoom, pause, ...packets], {
    a: data,
  });
  expect(of('warning')[0].message).toMatch(/no space left/);
});

test('a session ends when it is closed or falls silent, and others go on', async () => {
  const close = datagram({ tsi: 2, widths: [4, 0], flags: 2 });
  const [first, second] = [session('a', data), session('b', other, {}, { tsi: 2 })];
  const datagrams = [...first.slice(0, 3), ...second, close, seen('ended'), ...first.slice(3)];
  const { of } = await expectReceives(datagrams, { a: data, b: other });
  expect(of('ended')).toMatchObject([
    { tsi: 2, cause: 'closed' },
    { tsi: 1, cause: 'stopped' },
  ]);
  const silent = await receive([...first.slice(0, 3), seen('ended')], { timeout: 60 });
  expect([silent.of('ended'), silent.failures]).toMatchObject([
    [{ cause: 'silence' }],
    [{ path: 'a', missingBytes: 1500 }],
  ]);
  await expectReceives([...first, ...second], { b: other }, { tsi: 2 });
});

test('two senders with one TSI are two sessions', async () => {
  const folder = scratch()();
  const receiver = new FluteReceiver(folder);
  const [first, second] = [session('a', data), session('b', other)];
  for (const i of range(0, first.length))
    await Promise.all([receiver.push(first[i], '192.0.2.1'), receiver.push(second[i], '192.0.2.2')]);
  await receiver.end();
  expectFiles(folder, { a: data, b: other });
});

test('a new receiver goes on with a large file, and keeps the files that it has', async () => {
  const files = filesOfSizes(3_000_000, 50);
  const datagrams = await datagramsOf(named(files), { carousel: 2, repair: '1%' });
  const { folder, failures } = await receive(datagrams.slice(0, 1600));
  expect(failures).toMatchObject([{ path: '0-3000000.bin', missingBytes: expect.closeTo(1_000_000, -5) }]);
  const large = Number(failures[0].toi);
  const { of } = await expectReceives(
    datagrams.slice(3000, 3900).filter((each) => [0, large].includes(toiOf(each))),
    files,
    { folder },
  );
  expect([of('received').map(({ via }) => via), readdirSync(folder).length]).toEqual([['folder', 'link'], 2]);
});

test('a receiver removes its own old work, and nothing else', async () => {
  const at = scratch();
  const datagrams = await datagramsOf(named(filesOfSizes(3_000_000)));
  await receive(datagrams.slice(0, 1000), { folder: at() });
  const left = () => readdirSync(at('.raptor-flute'));
  const work = left();
  expect(work).not.toEqual([]);
  await expectReceives(session('a', data), { a: data }, { folder: at() });
  expect(left()).toEqual(work);
  mkdirSync(at('.raptor-flute', 'photos'));
  for (const name of readdirSync(at('.raptor-flute'), { recursive: true }))
    utimesSync(at('.raptor-flute', name), 1e9, 1e9);
  await expectReceives(session('a', data), { a: data }, { folder: at() });
  expect(left()).toEqual(['photos']);
});

test.each([
  ['origin', {}],
  ['origin', { gzip: true }],
  ['origin', { fec: 'none' }],
  ['repairFrom', {}],
])('short files are finished by %s, when sent with %j', async (option, sending) => {
  const at = scratch();
  const files = { 'a #%.bin': noise(1_500_000, 1), small: noise(30_000, 2), tiny: noise(7, 3) };
  for (const [name, bytes] of Object.entries(files)) {
    writeFileSync(at(name), bytes);
    await pregenerate(at(name), at(`${name}.raptor`), { symbolSize: 1280, repair: 600 });
  }
  const datagrams = await datagramsOf(named(files), {
    ...sending,
    repair: 0,
    baseUrl: 'http://unreachable.invalid/',
  });
  const survivors = datagrams.filter((each, i) => toiOf(each) === 0 || (i % 4 > 0 && each.length > 100));
  const host = await serveFolder(at());
  const { of } = await expectReceives(survivors, files, {
    [option]: [`http://${host}/absent`, `http://${host}`],
  });
  expect(of('received').map(({ via }) => via)).toEqual(['http', 'http', 'http']);
});

test('a zipped file is asked for with .gz, and a wrong origin costs nothing', async () => {
  const at = scratch();
  const zipped = gzipSync(other);
  writeFileSync(at('a.gz'), zipped);
  writeFileSync(at('b'), other);
  const origin = `http://${await serveFolder(at())}/`;
  const attributes = {
    'Content-Encoding': 'gzip',
    'Content-Length': undefined,
    'Transfer-Length': zipped.length,
    'Content-MD5': md5(other),
  };
  await expectReceives(session('a', zipped, attributes).slice(0, -1), { a: other }, { origin });
  const { failures } = await receive(session('b', data, { 'Content-MD5': md5(data) }).slice(0, -1), {
    origin,
  });
  expect(failures).toMatchObject([{ missingBytes: 500, reason: expect.stringContaining('MD5 must be') }]);
});
