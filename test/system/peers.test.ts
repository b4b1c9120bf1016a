import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { BlockDecoder, encodeOti, encodePayloadId, encodeSync, repairSymbols } from '../../lib/index.js';
import { expectBytes, lossyChannel, pattern, range } from '../support/data.js';
import {
  datagram,
  datagramsOf,
  expectFiles,
  expectReceives,
  filesOfSizes,
  named,
  oneByOne,
} from '../support/flute.js';
import { output, root, scratch } from '../support/programs.js';

const folder = join(root, 'test/system/peers');
const python = join(root, '.cache/flute/bin/python');

beforeAll(async () => {
  await output('cargo', ['build', '--quiet'], { cwd: folder });
  await output('python3', ['-m', 'venv', '.cache/flute']);
  await output(python, ['-m', 'pip', 'install', '--quiet', 'flute-alc==1.11.7']);
});

const peer = (input, ...args) =>
  execFileSync(join(folder, 'target/debug/interop-peers'), args.map(String), { input, maxBuffer: 2 ** 28 });

function toList(items) {
  return Buffer.concat(
    items.flatMap((item) => [Buffer.from(Uint32Array.of(item.length).buffer).swap32(), item]),
  );
}

function fromList(list) {
  const items = [];
  for (let at = 0; at < list.length; at += 4 + items.at(-1).length)
    items.push(list.subarray(at + 4, at + 4 + list.readUInt32BE(at)));
  return items;
}

test.each([...range(4, 40), 64, 100, 255, 256, 500, 1000, 1024, 2047, 4096, 6667, 8192])(
  'raptor-code, both ways, K = %i',
  (K) => {
    const T = 1 + ((K * 7) % 50);
    const source = pattern(K * T, K);
    const { packets } = encodeSync(source, { symbolSize: T, repair: K + 40, source: false });
    expectBytes(peer(toList(packets), 'decode', K, T), source);

    const theirs = peer(source, 'encode', K, 30_000, K + 40);
    expectBytes(theirs, repairSymbols(source, T, K + 40, { firstEsi: 30_000 }));
    const decoder = new BlockDecoder(K, T);
    decoder.add(30_000, theirs);
    expectBytes(decoder.decode(), source);
  },
);

const objects = [
  { F: 5000, T: 256, N: 1 },
  { F: 300_001, T: 1024, N: 1 },
  { F: 1_300_001, T: 1400, N: 4 },
];

test.each(objects)("we receive Raptor from the flute crate's sender: %j", async ({ F, T, N }) => {
  const data = pattern(F);
  await expectReceives(lossyChannel(fromList(peer(data, 'flute', T, 100, 60, N, 4)), 0.2, 1), {
    'object.bin': data,
  });
});

test.each([0, 1, 2, 3])(
  "we receive No-Code from flute-alc's sender, with the content encoding %i",
  async (encoding) => {
    const at = scratch();
    const files = { ...filesOfSizes(0, 1, 1_500_000), text: Buffer.from('some text\n'.repeat(30_000)) };
    for (const [name, data] of Object.entries(files)) writeFileSync(at(name), data);
    const args = [
      join(folder, 'flute_sender.py'),
      String(encoding),
      ...Object.keys(files).map((name) => at(name)),
    ];
    const { of } = await expectReceives(fromList(execFileSync(python, args, { maxBuffer: 2 ** 28 })), files);
    expect(of('warning')).toEqual([]);
  },
);

function theirReceiver(datagrams) {
  const at = scratch();
  execFileSync(python, [join(folder, 'flute_receiver.py'), at()], {
    input: toList(datagrams),
    stdio: 'pipe',
  });
  return at();
}

test.each([
  {},
  { gzip: true },
  { profile: '3gpp', baseUrl: 'http://example.com/' },
  { fec: 'none' },
  { maxPayloadSize: 100, carousel: 2 },
  { key: pattern(32) },
])("flute-alc's receiver gets our files through 10%% loss: %j", async (options) => {
  const files = filesOfSizes(0, 1, 3840, 3841, 70_000, 900_001, ...range(100, 140));
  const datagrams = await datagramsOf(named(files), { ...options, repair: { loss: 0.1 } });
  const survivors = new Set(lossyChannel(datagrams, 0.1, 1));
  expectFiles(theirReceiver(datagrams.filter((each) => survivors.has(each))), files);
});

test("flute-alc's receiver gets a live session's files, between its heartbeats", async () => {
  const files = filesOfSizes(500, 70_000);
  expectFiles(theirReceiver(await datagramsOf(oneByOne(named(files)), { key: pattern(32) })), files);
});

test("flute-alc's receiver joins a carousel late, and hears a sender that was started again", async () => {
  const [first, second] = [filesOfSizes(200_000), filesOfSizes(200_001)];
  const carousel = await datagramsOf(named(first), { carousel: 3 });
  const late = carousel.slice(carousel.length / 2).filter((each) => (each[1] & 2) === 0);
  expectFiles(theirReceiver([...late, ...(await datagramsOf(named(second)))]), { ...first, ...second });
});

test("flute-alc's Python sender cannot select Raptor, which is why its crate sends above", async () => {
  const attempt = `
from flute import sender
oti = sender.Oti.new_no_code(1024, 64)
oti.fec_encoding_id = 1
sender.Sender(1, oti, sender.Config()).add_object_from_buffer(bytes(5000), "text/plain", "file:///a")`;
  await expect(output(python, ['-c', attempt])).rejects.toThrow(/scheme parameters are not defined/);
});

/** A pcap file of raw IPv4, with each datagram in UDP on loopback. */
function capture(datagrams) {
  const records = datagrams.map((datagram) => {
    const headers = Buffer.from('4500000000000000401100007f0000017f0000010fa00fa000000000', 'hex');
    headers.writeUInt16BE(28 + datagram.length, 2);
    headers.writeUInt16BE(8 + datagram.length, 24);
    const length = 28 + datagram.length;
    return [new Uint8Array(Uint32Array.of(0, 0, length, length).buffer), headers, datagram];
  });
  return Buffer.concat([
    new Uint8Array(Uint32Array.of(0xa1b2c3d4, 0x00040002, 0, 0, 65535, 101).buffer),
    ...records.flat(),
  ]);
}

/** What tshark prints of these fields, with a line for each datagram. */
function dissect(datagrams, fields) {
  const file = scratch()('alc.pcap');
  writeFileSync(file, capture(datagrams));
  const args = ['-n', '-r', file, '-d', 'udp.port==4000,alc', '-T', 'fields'];
  return output('tshark', [...args, ...fields.flatMap((name) => ['-e', name])]);
}

test("tshark's ALC dissector reads the same OTI and Payload IDs", async () => {
  const cases = [
    [5000, 256, 1, 1, 4, 0, 0],
    [2 ** 40 + 12345, 65532, 40_000, 200, 12, 39_999, 65535],
    [10_240_000, 512, 3, 14, 4, 2, 0x1234],
  ];
  const datagrams = cases.map(
    ([transferLength, symbolSize, sourceBlocks, subBlocks, alignment, sbn, esi]) => {
      const oti = { transferLength, symbolSize, sourceBlocks, subBlocks, alignment };
      return datagram(
        { toi: 1, codepoint: 1, extensions: [Buffer.of(64, 4), encodeOti(oti)] },
        encodePayloadId(sbn, esi),
        pattern(16),
      );
    },
  );
  const fti = ['transfer_length', 'encoding_symbol_length', 'num_blocks', 'num_subblocks', 'alignment'];
  const fields = [...fti.map((name) => `fti.${name}`), 'sbn', 'esi'].map((name) => `rmt-fec.${name}`);
  const printed = await dissect(datagrams, fields);
  expect(
    printed
      .trim()
      .split('\n')
      .map((line) => line.split('\t').map(Number)),
  ).toEqual(cases);
});

test.each([{}, { gzip: true, tsi: 70_000 }, { key: pattern(32) }])(
  'tshark dissects our datagrams and our FDT with no warning: %j',
  async (options) => {
    const sessions = [0, 1281, 30_000].map((size) =>
      datagramsOf({ name: 'a & b.txt', data: pattern(size) }, options),
    );
    sessions.push(datagramsOf(oneByOne([]), options));
    const datagrams = (await Promise.all(sessions)).flat();
    const fields = ['frame.protocols', '_ws.expert', '_ws.malformed', 'xml.attribute'];
    const printed = await dissect(datagrams, fields);
    const rows = printed
      .split('\n')
      .slice(0, -1)
      .map((line) => line.split('\t'));
    expect(rows.filter(([protocols]) => protocols.includes('alc:rmt-lct'))).toHaveLength(datagrams.length);
    expect(rows.filter(([, expert, malformed]) => expert || malformed)).toEqual([]);
    expect(rows[0][3]).toContain('Content-Location="file:///a%20%26%20b.txt"');
  },
);
