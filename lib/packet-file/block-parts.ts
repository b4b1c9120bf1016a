import type { BlockLayout } from '../block/layout.js';
import { rowsOf } from '../engine/interface.js';
import type { Runner } from '../engine/runner.js';
import { BATCH_BYTES, batchesOf } from '../send/batches.js';
import { PacketWriter } from '../send/packet-writer.js';
import type { PacketSelection } from '../send/selection.js';
import { type ChecksumTable, packetChecksums } from './checksum-table.js';
import type { FileLayout } from './format.js';
import { sealRecords } from './records.js';

/** What the making of one packet file needs for each of its blocks. */
export interface FileEncoding {
  readonly layout: FileLayout;
  readonly selection: PacketSelection;
  /** Present if the file has checksums. */
  readonly table: ChecksumTable | undefined;
  readonly runner: Runner;
  /** The most bytes of source records to make at once. */
  readonly sourceBytes?: number;
}

/** Either some consecutive records, or all of a block's chunks of checksums. */
export interface BlockPart {
  readonly kind: 'records' | 'checksums';
  readonly bytes: Buffer;
}

/** What a block adds to a packet file, in order. Threads read `bytes`, and write to what `memory` gives. */
export async function* blockParts(
  { layout, selection, table, runner, sourceBytes }: FileEncoding,
  block: BlockLayout,
  bytes: Buffer,
  memory: (length: number) => Buffer,
): AsyncGenerator<BlockPart> {
  const writer = new PacketWriter(block, bytes);
  try {
    for (const batch of batchesOf(block, selection, BATCH_BYTES, sourceBytes)) {
      const { count } = batch.run;
      const records = memory(count * layout.recordLength);
      const rows = rowsOf(records, layout.recordLength, count);
      await runner.run(writer.write(batch, rows));
      await runner.run(sealRecords(rows));
      yield { kind: 'records', bytes: records };
    }
    if (table === undefined) return;
    const symbols = await runner.run(writer.sourceSymbols());
    const checksums = await runner.run(packetChecksums(block, layout.G, symbols));
    yield { kind: 'checksums', bytes: table.encodeChunks(block.sbn, checksums) };
  } finally {
    writer.release();
  }
}
