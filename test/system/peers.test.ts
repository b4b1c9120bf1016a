import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { frame, receiveFile, sendFile } from '../../examples/flute.js';
import { BlockDecoder, decodeOti, encodePayloadId, encodeSync, repairSymbols } from '../../lib/index.js';
import { expectBytes, lossyChannel, pattern, range } from '../support/data.js';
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
  { F: 5000, T: 256, Z: 1, N: 1 },
  { F: 300_001, T: 1024, Z: 3, N: 1 },
  { F: 300_001, T: 1400, Z: 3, N: 4 },
];

test.each(objects)('we decode what the FLUTE sender emits: %j', ({ F, T, N }) => {
  const data = pattern(F);
  const received = receiveFile(lossyChannel(fromList(peer(data, 'flute', T, 100, 60, N, 4)), 0.2, 1));
  expectBytes(received.data, data);
  expect(received.oti).toMatchObject({ transferLength: F, symbolSize: T, subBlocks: N });
  expect(decodeOti(received.inBandOti)).toEqual(received.oti);
});

test.each(objects.flatMap((object) => [true, false].map((inBandOti) => ({ ...object, inBandOti }))))(
  "flute-alc's receiver accepts our packets: %j",
  ({ F, T, Z, N, inBandOti }) => {
    const at = scratch();
    const data = pattern(F);
    const options = { symbolSize: T, sourceBlocks: Z, subBlocks: N, repair: 60, inBandOti };
    const datagrams = [...sendFile(data, 'object.bin', options)].filter((_, i) => i % 5 !== 1);
    execFileSync(python, [join(folder, 'flute_receiver.py'), at()], { input: toList(datagrams) });
    expectBytes(readFileSync(at('object.bin')), data);
  },
);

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

test("tshark's ALC dissector reads the same OTI and Payload IDs", async () => {
  const cases = [
    [5000, 256, 1, 1, 4, 0, 0],
    [2 ** 40 + 12345, 65532, 40_000, 200, 12, 39_999, 65535],
    [10_240_000, 512, 3, 14, 4, 2, 0x1234],
  ];
  const datagrams = cases.map(
    ([transferLength, symbolSize, sourceBlocks, subBlocks, alignment, sbn, esi]) => {
      const oti = { transferLength, symbolSize, sourceBlocks, subBlocks, alignment };
      return frame({ tsi: 1, toi: 1, oti }, Buffer.concat([encodePayloadId(sbn, esi), pattern(16)]));
    },
  );
  const file = scratch()('alc.pcap');
  writeFileSync(file, capture(datagrams));
  const fti = ['transfer_length', 'encoding_symbol_length', 'num_blocks', 'num_subblocks', 'alignment'];
  const fields = [...fti.map((name) => `fti.${name}`), 'sbn', 'esi'].flatMap((name) => [
    '-e',
    `rmt-fec.${name}`,
  ]);
  const printed = await output('tshark', [
    '-n',
    '-r',
    file,
    '-d',
    'udp.port==4000,alc',
    '-T',
    'fields',
    ...fields,
  ]);
  expect(
    printed
      .trim()
      .split('\n')
      .map((line) => line.split('\t').map(Number)),
  ).toEqual(cases);
});
