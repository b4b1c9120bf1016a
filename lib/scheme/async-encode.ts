import { checkBytes, checkOptions } from '../checks.js';
import { Background, WORK_OPTIONS, type WorkOptions } from '../engine/background.js';
import { rowsOf } from '../engine/interface.js';
import { borrow, giveBack, touchPages } from '../engine/memory.js';
import { ITEMS_PER_STEP, runSync, type Steps } from '../engine/steps.js';
import { BYTES_PER_STEP, copyBytes } from './assembly.js';
import { BATCH_BYTES, splitRun } from './batches.js';
import type { EsiRun } from './block-code.js';
import { BlockSender, writePayloadIds } from './block-sender.js';
import type { BlockLayout } from './layout.js';
import { blockBytes } from './object-encoder.js';
import { PacketLister } from './packet-lister.js';
import { PacketStore, type Place, writePlaces } from './packet-store.js';
import { PAYLOAD_ID_LENGTH } from './payload-id.js';
import { interleave } from './sub-blocks.js';
import { ENCODE_OPTIONS, type Encoded, type EncodeSyncOptions, planEncoding } from './whole-object.js';

export interface EncodeOptions extends EncodeSyncOptions, WorkOptions {}

/** One block of a call. Threads never read the caller's bytes, which could be detached and so freed under them. */
interface BlockTask {
  readonly background: Background;
  readonly lister: PacketLister;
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

/** A step of its own, because new memory can start a collection. */
function* borrowCopy({ block, callerBytes }: BlockTask): Steps<Buffer> {
  const copy = borrow(block.length);
  yield* copyBytes(copy, 0, callerBytes());
  return copy;
}

/** Where each source packet is one symbol, the threads read those, which saves a copy of the block. */
async function encodeFromPackets(task: BlockTask): Promise<void> {
  const { background, lister, block, places } = task;
  const [source, ...repair] = places;
  const { rows } = source;
  const pieces = [...splitRun(source.batch.run, Math.ceil(BATCH_BYTES / rows.stride))];
  await background.run(touchPiece(source, pieces[0]));
  for (const [index, piece] of pieces.entries()) {
    await background.runBoth(touchPiece(source, pieces[index + 1]), copySource(task, piece));
  }
  // The symbols are interleaved already, so from here on the block is coded as one without sub-blocks.
  const whole = { ...block, subSymbolSizes: [block.symbolSize] };
  const sender = new BlockSender(whole, rows.bytes.subarray(PAYLOAD_ID_LENGTH), rows.stride);
  await background.runBoth(writePlaces(sender, repair), lister.list(places));
}

async function encodeFromCopy(task: BlockTask): Promise<void> {
  const { background, lister, block, places } = task;
  const copy = await background.run(borrowCopy(task));
  await background.runBoth(writePlaces(new BlockSender(block, copy), places), lister.list(places));
  giveBack(copy);
}

/** Encodes off the event loop, on all cores. `data` must not change until the promise settles. */
export async function encode(data: Uint8Array, options: EncodeOptions = {}): Promise<Encoded> {
  checkOptions(options, [...ENCODE_OPTIONS, ...WORK_OPTIONS]);
  const background = new Background(options);
  const { oti, G, layout, transmission } = planEncoding(checkBytes('data', data).length, options);
  const store = await background.run(PacketStore.create(layout, transmission));
  const lister = new PacketLister(store);
  const encodeBlock = transmission.source && G === 1 ? encodeFromPackets : encodeFromCopy;
  await background.forEach(layout.blockCount, async (sbn) => {
    const block = layout.block(sbn);
    const callerBytes = (): Uint8Array => blockBytes(data, layout, block);
    const places = await background.run(store.reserve(block));
    await encodeBlock({ background, lister, block, places, callerBytes });
    background.advance(block.length, layout.transferLength);
  });
  return { oti, packets: await background.run(lister.finish()) };
}
