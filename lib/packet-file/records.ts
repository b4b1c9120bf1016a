import { esiAt } from '../block/block-code.js';
import { activeEngine } from '../engine/index.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../rfc5053/payload-id.js';
import type { Steps } from '../steps.js';
import { CRC_LENGTH, type FileLayout, type RecordRange } from './format.js';

/** Writes each record's CRC after its packet, which must be there already. */
export function sealRecords(records: Rows): Steps {
  const width = records.stride - CRC_LENGTH;
  return activeEngine.checksumRows(width, { ...records, offset: records.offset + width }, records);
}

/** Leaves out the zeros that fill up a block's last source record. */
export function packetLengthAt({ G, oti }: FileLayout, K: number, esi: number): number {
  return PAYLOAD_ID_LENGTH + (esi < K ? Math.min(G, K - esi) : G) * oti.symbolSize;
}

/**
 * The packets of the range's intact records: those that are complete in `bytes`, pass their CRC and have the
 * expected Payload ID.
 */
export function* intactPackets(layout: FileLayout, range: RecordRange, bytes: Buffer): Steps<Uint8Array[]> {
  const stride = layout.recordLength;
  const { sbn, code } = range.block;
  const width = stride - CRC_LENGTH;
  const count = Math.min(range.run.count, Math.floor(bytes.length / stride));
  const checksums = Buffer.allocUnsafe(count * CRC_LENGTH);
  yield* activeEngine.checksumRows(width, rowsOf(checksums, CRC_LENGTH, count), rowsOf(bytes, stride, count));
  const { buffer, byteOffset } = bytes;
  const packets: Uint8Array[] = [];
  for (let i = 0; i < count; i++) {
    const esi = esiAt(range.run, i);
    const id = readPayloadId(bytes, i * stride);
    if (id.sbn !== sbn || id.esi !== esi) continue;
    if (bytes.readInt32BE(i * stride + width) !== checksums.readInt32BE(i * CRC_LENGTH)) continue;
    packets.push(new Uint8Array(buffer, byteOffset + i * stride, packetLengthAt(layout, code.K, esi)));
  }
  return packets;
}
