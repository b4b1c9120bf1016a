import { esiAt } from '../../block/block-code.js';
import { activeEngine } from '../../engine/index.js';
import { type Rows, rowsOf } from '../../engine/interface.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../../rfc5053/payload-id.js';
import type { Steps } from '../../steps.js';
import { CRC_LENGTH, type FileLayout, type Header, type RecordRange } from './format.js';

/** Somewhere that a packet file's records can be read from. */
export interface RecordSource {
  /** For messages. */
  readonly name: string;
  readonly header: Header;
  /** The range's intact packets, perhaps as views of `scratch`. Undefined means that no more of them can be read. */
  read(range: RecordRange, scratch: Buffer): Promise<Uint8Array[] | undefined>;
  close(): Promise<void>;
}

/** Ends each record, whose packet is in place, with its CRC. */
export function sealRecords(records: Rows): Steps {
  const width = records.stride - CRC_LENGTH;
  return activeEngine.checksumRows(width, { ...records, offset: records.offset + width }, records);
}

/** The packets of those of a range's records that are whole in `bytes`, pass their CRC and are in their place. */
export function* intactPackets(layout: FileLayout, range: RecordRange, bytes: Buffer): Steps<Uint8Array[]> {
  const { recordLength: stride, G, oti } = layout;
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
    const symbols = esi < code.K ? Math.min(G, code.K - esi) : G;
    packets.push(
      new Uint8Array(buffer, byteOffset + i * stride, PAYLOAD_ID_LENGTH + symbols * oti.symbolSize),
    );
  }
  return packets;
}
