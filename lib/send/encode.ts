import type { EsiRun } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import { interleave } from '../block/sub-blocks.js';
import { checkBytes, checkOptions } from '../checks.js';
import { rowsOf } from '../engine/interface.js';
import { BYTES_PER_STEP, borrow, copyBytes, giveBack, touchPages } from '../engine/memory.js';
import { Runner, WORK_OPTIONS, type WorkOptions } from '../engine/runner.js';
import { PAYLOAD_ID_LENGTH } from '../rfc5053/payload-id.js';
import { ITEMS_PER_STEP, runSync, type Steps } from '../steps.js';
import { BATCH_BYTES, splitRun } from './batches.js';
import { ENCODE_OPTIONS, type Encoded, type EncodeSyncOptions, planEncoding } from './encode-sync.js';
import { blockBytes } from './object-encoder.js';
import { PacketStore, type Place, writePlaces } from './packet-store.js';
import { PacketWriter, writePayloadIds } from './packet-writer.js';

/** These are the options of `encode` and `createEncodeStream`. */
export interface EncodeOptions extends EncodeSyncOptions, WorkOptions {}

/** One block of a call. Threads never read the caller's bytes, which could be detached and so freed under them. */
interface BlockTask {
  readonly runner: Runner;
  readonly store: PacketStore;
  readonly block: BlockLayout;
  readonly places: readonly Place[];
  /** Throws if they are gone. */
  callerBytes(): Uint8Array;
}

/** Writes some of the source packets on the event loop. */
function* copySource({ block, places: [{ rows }], callerBytes }: BlockTask, piece: EsiRun): Steps {
  const { bytes, stride } = rows;
  for (const run of splitRun(piece, Math.min(ITEMS_PER_STEP, Math.ceil(BYTES_PER_STEP / stride)))) {
    const packets = rowsOf(bytes, stride, run.count, run.first * stride);
    const payloads = { ...packets, offset: packets.offset + PAYLOAD_ID_LENGTH };
    runSync(interleave(block, callerBytes(), payloads, run.first));
    runSync(writePayloadIds(packets, block.sbn, run));
    yield;
  }
}

function* touchPiece({ rows: { bytes, stride } }: Place, piece: EsiRun | undefined): Steps {
  if (piece !== undefined)
    yield* touchPages(bytes, piece.first * stride, (piece.first + piece.count) * stride);
}

/** Where each source packet is one symbol, the threads read those, which saves a copy and halves the time of a large block. */
async function encodeFromPackets(task: BlockTask): Promise<void> {
  const { runner, store, block, places } = task;
  const [source, ...repair] = places;
  const { rows } = source;
  const pieces = [...splitRun(source.batch.run, Math.ceil(BATCH_BYTES / rows.stride))];
  await runner.run(touchPiece(source, pieces[0]));
  for (const [index, piece] of pieces.entries()) {
    await runner.runBoth(touchPiece(source, pieces[index + 1]), copySource(task, piece));
  }
  // The symbols are interleaved already, so from here on the block is coded as one without sub-blocks.
  const whole = { ...block, subSymbolSizes: [block.symbolSize] };
  const writer = new PacketWriter(whole, rows.bytes.subarray(PAYLOAD_ID_LENGTH), rows.stride);
  await runner.runBoth(writePlaces(writer, repair), store.list(places));
}

async function encodeFromCopy(task: BlockTask): Promise<void> {
  const { runner, store, block, places } = task;
  const copy = borrow(block.length);
  await runner.run(copyBytes(copy, 0, task.callerBytes()));
  await runner.runBoth(writePlaces(new PacketWriter(block, copy), places), store.list(places));
  giveBack(copy);
}

/** Encodes off the event loop, on all cores. `data` must not change until the promise settles. */
export async function encode(data: Uint8Array, options: EncodeOptions = {}): Promise<Encoded> {
  checkOptions(options, [...ENCODE_OPTIONS, ...WORK_OPTIONS]);
  const runner = new Runner(options);
  const { oti, G, layout, selection } = planEncoding(checkBytes('data', data).length, options);
  const store = await runner.run(PacketStore.create(layout, selection));
  const encodeBlock = selection.source && G === 1 ? encodeFromPackets : encodeFromCopy;
  await runner.forEach(layout.blockCount, async (sbn) => {
    const block = layout.block(sbn);
    const callerBytes = (): Uint8Array => blockBytes(data, layout, block);
    const places = await runner.run(store.reserve(block));
    await encodeBlock({ runner, store, block, places, callerBytes });
    runner.advance(block.length, layout.transferLength);
  });
  return { oti, packets: await runner.run(store.ordered()) };
}
