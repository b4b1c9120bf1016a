import { expect, test } from 'vitest';
import { Encoder } from '../../lib/index.js';
import { decodeHeader } from '../../lib/packet-file/format.js';
import { coded, expectBytes, pattern, range } from '../support/data.js';
import { edgeFile } from '../support/edges.js';

function packetsOf(file) {
  const { layout } = decodeHeader('file', file.subarray(0, 72));
  return range(0, layout.recordCount).map((i) =>
    file.subarray(layout.offsetOf(i), layout.offsetOf(i + 1) - 4),
  );
}

test.each([3, 50_000, 1_500_000])(
  "F = %i: edges hold Encoder's repair packets, and no symbol twice",
  async (F) => {
    const data = pattern(F);
    const encoder = new Encoder(data);
    const files = await Promise.all(
      range(0, 5).map((index) => edgeFile(data, { repair: 10 + index, edge: { index, count: 5 } })),
    );
    const packets = files.flatMap(packetsOf);
    expect(packets).toHaveLength(60);
    for (const packet of packets) expectBytes(packet, encoder.packet(0, packet.readUInt16BE(2)));
    const esis = [...encoder.packets({ repair: 100, source: false }), ...packets].flatMap((packet) =>
      range(0, encoder.symbolsPerPacket).map((i) => packet.readUInt16BE(2) + i),
    );
    expect(new Set(esis).size).toBe(esis.length);
    expect(Math.max(...esis)).toBeLessThan(65521);
    expectBytes(await edgeFile(data, { repair: 10, edge: { index: 0, count: 5 }, threads: 1 }), files[0]);
  },
);

test("an edge's whole share is allowed, and no more", async () => {
  const request = (repair, index, count) =>
    edgeFile(pattern(400), { symbolSize: 4, repair, edge: { index, count } });
  const [first, second] = [packetsOf(await request(654, 0, 100)), packetsOf(await request(654, 1, 100))];
  expect([first[0], first.at(-1), second[0]].map((packet) => packet.readUInt16BE(2))).toEqual([
    100, 753, 754,
  ]);
  await expect(request(655, 0, 100)).rejects.toEqual(
    coded('INVALID_ARGUMENT', /at most 654 packets, all that one of 100 edges has/),
  );
  await expect(request(1, 8, 8)).rejects.toEqual(
    coded('INVALID_ARGUMENT', /edge.index must be an integer from 0 to 7/),
  );
});
