// Writes one block's packets on the threads. They never read the caller's bytes, which could be detached and so freed under them.
import type { EsiRun } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import { interleave } from '../block/sub-blocks.js';
import { rowsOf } from '../engine/interface.js';
import { BYTES_PER_STEP, borrow, copyBytes, giveBack, touchPages } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';
import { PAYLOAD_ID_LENGTH } from '../rfc5053/payload-id.js';
import { ITEMS_PER_STEP, runSync, type Steps } from '../steps.js';
import {
  type Allocator,
  BATCH_BYTES,
  type Batch,
  batchesOf,
  type PlannedBatch,
  roomFor,
  rowsOfBatch,
  splitRun,
} from './batches.js';
import { PacketWriter, writePayloadIds } from './packet-writer.js';
import type { PacketSelection } from './selection.js';

/** A batch that has its memory, and is yet to be written. */
export interface Place {
  readonly planned: PlannedBatch;
  readonly batch: Batch;
}

/** Borrowed memory of ours, which the encoder takes over, or a function that gives the caller's bytes and throws if they are gone. */
export type BlockSource = Buffer | (() => Uint8Array);

/** Writes some of the source packets on the event loop. */
function* copySource(
  block: BlockLayout,
  callerBytes: () => Uint8Array,
  { memory, packetSize }: Batch,
  piece: EsiRun,
): Steps {
  for (const run of splitRun(piece, Math.min(ITEMS_PER_STEP, Math.ceil(BYTES_PER_STEP / packetSize)))) {
    const packets = rowsOf(memory, packetSize, run.count, run.first * packetSize);
    const payloads = { ...packets, offset: packets.offset + PAYLOAD_ID_LENGTH };
    runSync(interleave(block, callerBytes(), payloads, run.first));
    runSync(writePayloadIds(packets, block.sbn, run));
    yield;
  }
}

function* touchPiece({ memory, packetSize }: Batch, piece: EsiRun | undefined): Steps {
  if (piece !== undefined)
    yield* touchPages(memory, piece.first * packetSize, (piece.first + piece.count) * packetSize);
}

export function* writePlaces(writer: PacketWriter, places: readonly Place[]): Steps {
  for (const { planned, batch } of places) yield* writer.write(planned, rowsOfBatch(batch));
}

/** A block whose bytes the threads can read. */
export interface LoadedBlock {
  readonly writer: PacketWriter;
  /** The places that are still to be written. Once they are, the writer reads none of them again. */
  readonly unwritten: readonly Place[];
  release(): void;
}

/** `places` are the block's first batches, and all its source packets are in one. `isNew` says that their memory has not been used before. */
export async function loadBlock(
  runner: Runner,
  block: BlockLayout,
  source: BlockSource,
  places: readonly Place[],
  isNew: boolean,
): Promise<LoadedBlock> {
  const [first, ...unwritten] = places;
  if (typeof source !== 'function' || first?.planned.kind !== 'source' || first.planned.run.group > 1) {
    const copy = typeof source === 'function' ? borrow(block.length) : source;
    if (typeof source === 'function') await runner.run(copyBytes(copy, 0, source()));
    const writer = new PacketWriter(block, copy);
    const release = (): void => {
      writer.release();
      giveBack(copy);
    };
    return { writer, unwritten: places, release };
  }
  // Where each source packet is one symbol, the threads read those, which saves a copy and halves the time of a large block.
  const { planned, batch } = first;
  const pieces = [...splitRun(planned.run, Math.ceil(BATCH_BYTES / batch.packetSize))];
  if (isNew) await runner.run(touchPiece(batch, pieces[0]));
  for (const [index, piece] of pieces.entries())
    await runner.runBoth(touchPiece(batch, pieces[index + 1]), copySource(block, source, batch, piece));
  // The symbols are interleaved already, so from here on the block is coded as one without sub-blocks.
  const whole = { ...block, subSymbolSizes: [block.symbolSize] };
  const writer = new PacketWriter(whole, batch.memory.subarray(PAYLOAD_ID_LENGTH), batch.packetSize);
  return { writer, unwritten, release: () => writer.release() };
}

/** Makes the source packets and the first batch of repair packets. The result gives those, and makes any others as they are asked for. */
export async function startBlock(
  runner: Runner,
  block: BlockLayout,
  selection: PacketSelection,
  source: BlockSource,
  take: Allocator,
): Promise<AsyncIterable<Batch>> {
  const later = [...batchesOf(block, selection, BATCH_BYTES, Number.POSITIVE_INFINITY)];
  const { places, loaded } = await runner.runPermitted(async () => {
    const places = later
      .splice(0, selection.source ? 2 : 1)
      .map((planned) => ({ planned, batch: roomFor(block, planned, take) }));
    const loaded = await loadBlock(runner, block, source, places, false);
    await runner.run(writePlaces(loaded.writer, loaded.unwritten));
    if (later.length === 0) loaded.release();
    return { places, loaded };
  });
  return (async function* () {
    for (const { batch } of places.splice(0)) yield batch;
    for (const planned of later) yield await runner.run(loaded.writer.batch(planned, take));
    if (later.length > 0) loaded.release();
  })();
}
