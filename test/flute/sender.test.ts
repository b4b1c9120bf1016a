import { existsSync, mkdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test, vi } from 'vitest';
import { datagramsOf as splitBatch } from '../../lib/flute/datagram-batch.js';
import { FluteSender } from '../../lib/flute/index.js';
import { Pacer } from '../../lib/flute/udp/pacer.js';
import { parseAlc } from '../../lib/flute/wire/lct.js';
import { otiFromFdt } from '../../lib/index.js';
import { coded, expectBytes, lossyChannel, noise, range } from '../support/data.js';
import {
  datagram,
  datagramsOf,
  expectReceives,
  extFdt,
  extFti,
  filesOfSizes,
  isClosing,
  md5,
  named,
  ntp,
  toiOf,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';

const isFdt = (datagram) => toiOf(datagram) === 0;
const idsOf = (datagrams) => datagrams.filter((each) => !isFdt(each)).map((each) => each.readUInt32BE(12));
const inOrder = (datagrams, loss, seed) => {
  const survivors = new Set(lossyChannel(datagrams, loss, seed));
  return datagrams.filter((each) => survivors.has(each));
};

/** Each different FDT instance, in the order of its first packet. */
function fdtsOf(datagrams) {
  const instances = new Map();
  for (const each of datagrams.filter(isFdt)) {
    const id = each.readUInt32BE(12);
    if (!instances.has(id)) instances.set(id, []);
    instances.get(id)[each.readUInt16BE(54)] = each.subarray(56);
  }
  const attributesIn = (text) =>
    Object.fromEntries([...text.matchAll(/([\w-]+)="([^"]*)"/g)].map((match) => match.slice(1)));
  return [...instances.values()].map((pieces) => {
    const xml = Buffer.concat(pieces).toString();
    return {
      xml,
      ...attributesIn(/<FDT-Instance[^>]*>/.exec(xml)[0]),
      files: xml.match(/<File [^>]*>/g).map(attributesIn),
    };
  });
}

const firstFdt = (datagrams) => fdtsOf(datagrams)[0];

test.each([
  [{}, 0.08],
  [{ repair: { loss: 0.4 } }, 0.4],
  [{ gzip: true, profile: '3gpp' }, 0.08],
  [{ fec: 'none' }, 0],
  [{ fec: 'none', repair: { loss: 0.1 } }, 0.1],
  [{ tsi: 70_000, maxPayloadSize: 1401 }, 0.08],
])('with %j, files of every size arrive at a loss of %f', async (options, loss) => {
  const files = filesOfSizes(0, 1, 1280, 3840, 3841, 5121, 70_000, 1_500_001, ...range(100, 140));
  const outcome = await expectReceives(inOrder(await datagramsOf(named(files), options), loss, 1), files);
  expect([outcome.isWhole, outcome.received, outcome.of('warning')]).toEqual([true, 48, []]);
});

test.each([5, 6, 8, 10, 12])('a link that drops every %ith datagram does no special harm', async (period) => {
  const files = filesOfSizes(900, 1_200_000, ...range(1, 9));
  for (const options of [{ repair: '30%' }, { repair: '30%', maxPayloadSize: 100 }]) {
    const datagrams = await datagramsOf(named(files), options);
    await expectReceives(
      datagrams.filter((_, i) => i % period > 0),
      files,
    );
  }
});

test("a folder's tree arrives, and names stay text", async () => {
  const at = scratch();
  const files = { 'a b/ü & %41#.txt': noise(9, 1), "it's.raptor": noise(9000, 2) };
  mkdirSync(at('in', 'a b'), { recursive: true });
  for (const [name, data] of Object.entries(files)) writeFileSync(at('in', name), data);
  const datagrams = await datagramsOf([at('in')]);
  await expectReceives(datagrams, files);
  expect(firstFdt(datagrams).files[0]).toMatchObject({
    'Content-Location': 'file:///a%20b/%C3%BC%20%26%20%2541%23.txt',
    'Content-Type': 'text/plain',
  });
  const odd = await datagramsOf(
    { name: '"/><x>\n', data: noise(1, 1), contentType: 'a/b; c="<&>"' },
    { baseUrl: 'http://example.com/a&b' },
  );
  expect(firstFdt(odd).xml).toContain('"http://example.com/a&amp;b/%22/%3E%3Cx%3E%0A"');
  expect(firstFdt(odd).xml).toContain('"a/b; c=&quot;&lt;&amp;&gt;&quot;"');
});

test('it writes what every stack reads', async () => {
  const data = noise(100_000, 1);
  const datagrams = await datagramsOf(
    [
      { name: 'a.mp4', data },
      { name: 'tiny', data: data.subarray(0, 3840) },
    ],
    { tsi: 7 },
  );
  const {
    xml,
    files: [big, tiny],
  } = firstFdt(datagrams);
  // Every header is compared whole, with one that was built field by field.
  const id = datagrams[0].readUInt32BE(12) % 2 ** 20;
  const headers = {
    0: {
      extensions: [
        extFdt(id, 1),
        extFti(Buffer.byteLength(xml), 1260, datagrams[0].readUInt32BE(28)),
        Buffer.concat([Buffer.of(0, 2), datagrams[0].subarray(34, 36), Buffer.alloc(4)]),
        Buffer.from('0203c0000000000000000000', 'hex'),
      ],
    },
    [big.TOI]: { codepoint: 1 },
    [tiny.TOI]: { codepoint: 0 },
  };
  expect(new Set(datagrams.map(toiOf))).toEqual(new Set(Object.keys(headers).map(Number)));
  for (const [i, each] of datagrams.entries()) {
    const toi = toiOf(each);
    const header = datagram({ tsi: 7, toi, flags: each[1] & 2, ...headers[toi] });
    if (toi === 0) header.writeUInt32BE(i, 36);
    const length = header.length - (toi === 0 ? 8 : 0);
    expect(each.toString('hex', 0, length)).toBe(header.toString('hex', 0, length));
  }
  expect(datagrams[0].readUInt32BE(28) * 1260).toBeGreaterThanOrEqual(Buffer.byteLength(xml));
  expect(xml).toContain('xmlns="urn:IETF:metadata:2005:FLUTE:FDT"');
  expect(Number(/Expires="(\d+)"/.exec(xml)[1])).toBeGreaterThan(ntp(3600));
  expect(big).toEqual({
    'Content-Location': 'file:///a.mp4',
    TOI: expect.any(String),
    'Content-Length': '100000',
    'Transfer-Length': '100000',
    'Content-Type': 'video/mp4',
    'Content-MD5': md5(data),
    'FEC-OTI-FEC-Encoding-ID': '1',
    'FEC-OTI-Encoding-Symbol-Length': '1280',
    'FEC-OTI-Scheme-Specific-Info': 'AAEBBA==',
    'FEC-OTI-Maximum-Source-Block-Length': '79',
    'FEC-OTI-Max-Number-of-Encoding-Symbols': String(
      datagrams.filter((each) => toiOf(each) === Number(big.TOI)).length,
    ),
  });
  const closes = datagrams.map((each) => (each[1] & 2) !== 0);
  expect(closes.slice(closes.indexOf(true))).toEqual(Array(9).fill(true));
  const wide = await datagramsOf({ name: 'a', data }, { tsi: 65_536 });
  expect(wide[0].toString('hex', 0, 16)).toBe('10a00e00000000000001000000000000');
  expect((await datagramsOf({ name: 'a', data }))[0].readUInt32BE(12)).not.toBe(
    datagrams[0].readUInt32BE(12),
  );
});

test('the MD5 of a zipped file follows the profile, and 3GPP gets sub-blocks under 256 KB', async () => {
  const data = noise(3_000_000, 1);
  expect(firstFdt(await datagramsOf({ name: 'a', data }, { gzip: true })).files[0]).toMatchObject({
    'Content-Encoding': 'gzip',
    'Content-MD5': md5(data),
  });
  const plain = await datagramsOf({ name: 'a', data }, { gzip: true, profile: '3gpp', fec: 'none' });
  const zipped = Buffer.concat(plain.filter((each) => !isFdt(each)).map((each) => each.subarray(16)));
  expectBytes(gunzipSync(zipped), data);
  expect(firstFdt(plain).files[0]['Content-MD5']).toBe(md5(zipped));
  const { transferLength, symbolSize, sourceBlocks, subBlocks, alignment } = otiFromFdt(
    firstFdt(await datagramsOf({ name: 'a', data }, { profile: '3gpp' })).files[0],
  );
  const K = Math.ceil(transferLength / symbolSize / sourceBlocks);
  expect(K * alignment * Math.ceil(symbolSize / alignment / subBlocks)).toBeLessThan(256_000);
});

test('a percentage is exact for a large file, blocks take turns, and the FDT comes all the way through', async () => {
  const files = filesOfSizes(5_000_000);
  const datagrams = await datagramsOf(named(files), { repair: '10%', maxPayloadSize: 100 });
  const blocks = idsOf(datagrams).map((id) => id >> 16);
  expect([blocks.length, new Set(blocks.slice(100, 170)).size]).toEqual([50_000 + 7 * 715, 7]);
  for (let start = 0; start < datagrams.length; start += 200)
    expect(datagrams.slice(start, start + 300).some(isFdt)).toBe(true);
  await expectReceives(datagrams.toSpliced(0, 3000), files);
});

test('each round of a carousel has new symbols until they run out, so a late joiner wastes none', async () => {
  const files = filesOfSizes(64_000);
  const datagrams = await datagramsOf(named(files), { carousel: 70, repair: 0, maxPayloadSize: 64 });
  expect(idsOf(datagrams)).toEqual(range(0, 70_000).map((i) => i % 65_521));
  const late = datagrams.slice(1700);
  await expectReceives(late.slice(0, late.indexOf(late.filter((each) => !isFdt(each))[1030])), files);
});

test('an endless carousel renews its FDT, and closes the session when it is stopped', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const sender = new FluteSender({ name: 'a', data: noise(10, 1) }, { carousel: true });
  const datagrams = [];
  for await (const each of sender.datagrams()) {
    if (datagrams.push(each) === 100) vi.setSystemTime(Date.now() + 20 * 3_600_000);
    if (datagrams.length === 300) sender.stop();
    expect(datagrams.length).toBeLessThan(400);
  }
  const repeated = datagrams.filter((each) => isFdt(each) && !isClosing(each));
  expect(new Set(repeated.map((each) => each.readUInt32BE(12))).size).toBe(2);
  expect(datagrams.at(-1)[1] & 2).toBe(2);
});

function folderOf(files) {
  const at = scratch();
  for (const [name, data] of Object.entries(files)) writeFileSync(at(name), data);
  return at;
}

/** Calls `onBatch` with the number of batches so far, and keeps every batch. */
async function sendWith(inputs, options, onBatch = () => {}) {
  const [batches, warnings] = [[], []];
  const sender = new FluteSender(inputs, { ...options, onWarning: ({ message }) => warnings.push(message) });
  for await (const batch of sender.batches()) onBatch(batches.push(batch), sender);
  return { sender, warnings, datagrams: batches.flatMap(splitBatch) };
}

test('an FDT packet has the time of its batch, and a renewed instance keeps its stamp', async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.UTC(2030, 0, 1) + 250 });
  onTestFinished(() => vi.useRealTimers());
  const { datagrams } = await sendWith(named(filesOfSizes(9)), { carousel: 3 }, (count) => {
    if (count === 1) vi.setSystemTime(Date.now() + 13 * 3_600_000);
  });
  const start = Date.UTC(2030, 0, 1) / 1000 + 2_208_988_800;
  const times = datagrams
    .filter(isFdt)
    .map((each) => each.readUInt32BE(44) + each.readUInt32BE(48) / 2 ** 32);
  expect([...new Set(times)]).toEqual([start + 0.25, start + 13 * 3600 + 0.25]);
  expect(fdtsOf(datagrams).map(({ Issued }) => Number(Issued))).toEqual(
    Array(2).fill(Date.UTC(2030, 0, 1) + 250),
  );
});

test('two senders of one list agree on its numbers and digests, in whatever order they have it', async () => {
  const [a, b, c] = named(filesOfSizes(5, 6, 7));
  const stampOf = async (...inputs) => fdtsOf(await datagramsOf(inputs))[0];
  const [first, second, changed, fewer] = [
    await stampOf(a, b, c),
    await stampOf(c, a, b),
    await stampOf(a, b, { ...c, data: a.data }),
    await stampOf(a, b),
  ];
  expect(second).toMatchObject({ Files: '3', Names: first.Names, Contents: first.Contents });
  expect(second.files.map((file) => file.Number)).toEqual(['2', '0', undefined]);
  expect(second.Run).not.toBe(first.Run);
  expect(Number(second.Issued)).toBeGreaterThanOrEqual(Number(first.Issued));
  expect([
    changed.Names === first.Names,
    changed.Contents === first.Contents,
    fewer.Names === first.Names,
  ]).toEqual([true, false, false]);
});

test.each([{}, { gzip: true }, { repair: 0 }])(
  'a carousel with %j sends a changed file anew, and leaves out one that has gone',
  async (options) => {
    const files = filesOfSizes(9000, 700, ...range(1, 40));
    const at = folderOf(files);
    const newer = noise(50_000, 99);
    const { sender, warnings, datagrams } = await sendWith(at(), { carousel: 4, ...options }, (count) => {
      if (count !== 2) return;
      writeFileSync(at('0-9000.bin'), newer);
      rmSync(at('1-700.bin'));
      utimesSync(at('2-1.bin'), 5, 5);
    });
    expect((await expectReceives(datagrams, { ...files, '0-9000.bin': newer })).isWhole).toBe(true);
    expect(warnings).toEqual([expect.stringMatching(/^left out: .*1-700.bin.*ENOENT/)]);
    expect(sender.omissions).toEqual([{ path: at('1-700.bin'), reason: expect.stringContaining('ENOENT') }]);
    const fdts = fdtsOf(datagrams);
    const revised = fdts.find(({ files }) => files[0].Revision === '1');
    expect(Number(revised.Issued)).toBeGreaterThan(Number(fdts[0].Issued));
    expect(new Set(fdts.flatMap(({ files }) => files.map(({ TOI }) => TOI))).size).toBe(42);
    expect(revised.files.map((file) => file['Content-Location'])).not.toContain('file:///1-700.bin');
    expect(fdtsOf(datagrams.filter((each) => each[1] & 2))).toMatchObject([{ Changes: '1', Files: '41' }]);
  },
);

test('a carousel whose only file goes keeps its session alive, until the file comes back', async () => {
  const at = folderOf({ a: 'old' });
  const datagrams = [];
  const sender = new FluteSender(at('a'), { carousel: true });
  for await (const each of sender.datagrams()) {
    if (datagrams.push(each) === 1) rmSync(at('a'));
    // By then the rounds are empty, so this datagram only keeps the session alive.
    if (sender.counts.rounds > 2 && !existsSync(at('a'))) writeFileSync(at('a'), 'newer');
    if (each.subarray(16).equals(Buffer.from('newer'))) sender.stop();
    expect(datagrams.length).toBeLessThan(500);
  }
  await expectReceives(datagrams, { a: Buffer.from('newer') });
  expect(sender.omissions).toEqual([]);
});

test('in a single round, a file that changes before its turn goes as it is then, and one that changes during it is left out', async () => {
  // With these, b is in the second group.
  const others = filesOfSizes(...range(1, 32));
  const at = folderOf({ ...others, a: noise(64_000, 1), b: 'old' });
  // So much repair takes several windows, each of which reads the file again.
  const { sender, datagrams } = await sendWith(at(), { repair: 30_000, maxPayloadSize: 1400 }, (count) => {
    if (count === 1) for (const name of ['a', 'b']) writeFileSync(at(name), 'newer');
  });
  expect(sender.omissions).toEqual([{ path: at('a'), reason: expect.stringContaining('changed while') }]);
  await expectReceives(datagrams, { ...others, a: noise(64_000, 1), b: Buffer.from('newer') });
});

test('a missing file that the caller names is an error before any datagram', async () => {
  const at = folderOf({ a: 'a' });
  await expect(new FluteSender([at('a'), at('b')]).batches().next()).rejects.toEqual(coded('IO', /ENOENT/));
});

test.each([
  [100, 42],
  [4000, 7],
  [20_000, 2.5],
])(
  'many files of %i bytes take at most %f times their size, and survive the loss that is planned for',
  async (size, most) => {
    const files = filesOfSizes(...Array(128).fill(size));
    const datagrams = await datagramsOf(named(files));
    expect(datagrams.reduce((sum, { length }) => sum + length, 0) / 128 / size).toBeLessThan(most);
    await expectReceives(inOrder(datagrams, 0.09, 1), files);
  },
);

test('a payload size that is given holds for small files too, and no datagram is more than 40 bytes longer', async () => {
  const datagrams = await datagramsOf(named(filesOfSizes(...Array(33).fill(9000))), {
    maxPayloadSize: 1280,
    tsi: 70_000,
  });
  expect(Math.max(...datagrams.map(({ length }) => length))).toBe(1320);
  expect(new Set(datagrams.filter((each) => each[2] === 4).map(({ length }) => length))).toEqual(
    new Set([1300]),
  );
});

test.each([
  [[400_000], 40],
  [[100], 7],
  [[300_000, 500_000, 900_000], 40],
  [Array(64).fill(9000), 100],
])('the burst that is said to be survived is: %#', async (sizes, least) => {
  const files = filesOfSizes(...sizes);
  const { sender, datagrams } = await sendWith(named(files), {});
  const { burst } = sender.counts;
  expect(burst).toBeGreaterThanOrEqual(least);
  for (const share of [0, 0.3, 0.7])
    await expectReceives(datagrams.toSpliced(Math.floor(share * (datagrams.length - burst)), burst), files);
});

const some = { name: 'a', data: noise(9000, 1) };
test.each([
  [[], {}, /no file to send/],
  [[some, { ...some, data: noise(1, 1) }], {}, /"a" is that of two inputs/],
  [{ ...some, name: '../a' }, {}, /leads out/],
  [some.data, {}, /a path or \{ name, data \}/],
  [some, { repair: 70_000 }, /repair must be at most/],
  [some, { fec: 'none', repair: '10%' }, /give a loss/],
  [some, { baseUrl: 'files/' }, /baseUrl must be a URL/],
  [some, { carousel: 0 }, /carousel must be/],
])('a bad request is refused before any datagram: %#', async (inputs, options, message) => {
  await expect((async () => new FluteSender(inputs, options).datagrams().next())()).rejects.toEqual(
    coded('INVALID_ARGUMENT', message),
  );
});

test('the pacer holds its rate with late timers and a stall, and never sends a long burst', () => {
  const pacer = new Pacer(40e6);
  const times = [];
  for (let now = 0; now < 5000; ) {
    const wait = pacer.admit(1250, now);
    if (wait === 0) times.push(now);
    else now += Math.ceil(wait) + 0.3 + (times.length > 4000 && now < 1050 ? 100 : 0);
  }
  expect(times.length / 20_000).toBeCloseTo(1, 2);
  expect(Math.min(...times.slice(40).map((time, i) => time - times[i]))).toBeGreaterThan(3);
});

test('among many files by No-Code, each File gives its symbol length', async () => {
  const files = filesOfSizes(...Array(33).fill(100));
  const datagrams = await datagramsOf(named(files), { fec: 'none' });
  // Each piece of an instance comes several times.
  const pieces = new Map();
  for (const { fdtId, payload } of datagrams.filter(isFdt).map((each) => parseAlc(each)))
    pieces.set(`${fdtId} ${payload.toString('hex', 0, 4)}`, payload.subarray(4));
  const whole = [...pieces.keys()]
    .sort()
    .map((key) => pieces.get(key))
    .join('')
    .match(/<File [^<>]*>/g);
  const described = whole.filter((each) => each.includes(' FEC-OTI-Encoding-Symbol-Length="1280"'));
  expect(new Set(described.map((each) => /TOI="(\d+)"/.exec(each)?.[1])).size).toBe(33);
  await expectReceives(datagrams, files);
});
