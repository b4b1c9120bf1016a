import { consecutiveRun, type EsiRun, esiAt } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import type { Rows } from '../engine/interface.js';
import { PAYLOAD_ID_LENGTH } from '../rfc5053/payload-id.js';
import { inSlices, type Steps } from '../steps.js';
import type { PacketSelection } from './selection.js';

/** Packets that are made together, in one buffer. */
export interface Batch {
  readonly run: EsiRun;
  /** `only` is all the repair that the block needs, so its intermediate symbols are not worth keeping. */
  readonly kind: 'source' | 'repair' | 'only';
}

/** A block of default size fits one batch. */
export const BATCH_BYTES: number = 11 * 2 ** 20;
const BATCH_PACKETS = 8192;

export function* splitRun(run: EsiRun, size: number): Generator<EsiRun> {
  for (let done = 0; done < run.count; done += size) {
    yield { ...run, first: esiAt(run, done), count: Math.min(size, run.count - done) };
  }
}

/** A block's packets in the order of sending. */
export function* batchesOf(
  block: BlockLayout,
  selection: PacketSelection,
  batchBytes: number = BATCH_BYTES,
  sourceBytes: number = batchBytes,
): Generator<Batch> {
  const repair = selection.repairRun(block);
  const sizeFor = (bytes: number): number =>
    Math.min(BATCH_PACKETS, Math.ceil(bytes / (repair.group * block.symbolSize)));
  if (selection.source) {
    const source = consecutiveRun(0, Math.ceil(block.code.K / repair.group), repair.group);
    for (const run of splitRun(source, sizeFor(sourceBytes))) yield { run, kind: 'source' };
  }
  for (const run of splitRun(repair, sizeFor(batchBytes)))
    yield { run, kind: run.count === repair.count ? 'only' : 'repair' };
}

export function packetLength(block: BlockLayout, { run }: Batch): number {
  return PAYLOAD_ID_LENGTH + run.group * block.symbolSize;
}

function viewRows(
  { bytes, offset, stride }: Rows,
  start: number,
  end: number,
  views: Buffer[],
  index: number,
): void {
  const { buffer } = bytes;
  const first = bytes.byteOffset + offset;
  // The global `Buffer` is a getter, so it is read once.
  const Bytes = Buffer;
  for (let i = start; i < end; i++) views[index + i] = Bytes.from(buffer, first + i * stride, stride);
}

/** Puts a Buffer for each of the batch's rows in `packets`, from `index` on. It reads none of their bytes. */
export function* viewPackets(
  block: BlockLayout,
  { run, kind }: Batch,
  rows: Rows,
  packets: Buffer[],
  index: number,
): Steps {
  yield* inSlices(run.count, (start, end) => viewRows(rows, start, end, packets, index));
  const lastSymbols = block.code.K - esiAt(run, run.count - 1);
  if (kind === 'source' && lastSymbols < run.group) {
    const last = index + run.count - 1;
    packets[last] = packets[last].subarray(0, PAYLOAD_ID_LENGTH + lastSymbols * block.symbolSize);
  }
}
