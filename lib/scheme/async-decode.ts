import { checkOptions } from '../checks.js';
import { Background, WORK_OPTIONS, type WorkOptions } from '../engine/background.js';
import type { Steps } from '../engine/steps.js';
import { Assembly, DECODER_OPTIONS, type DecoderOptions } from './assembly.js';
import type { BlockReceiver } from './block-receiver.js';
import type { BlockLayout } from './layout.js';
import { type Oti, toOti } from './oti.js';
import { rfcLayout } from './partition.js';
import type { Receiver } from './receiver.js';
import { checkPackets, isRipe } from './whole-object.js';

export interface DecodeOptions extends DecoderOptions, WorkOptions {}

const PACKETS_PER_STEP = 64;

/** Shared by all calls, so it holds nothing across a `yield`. */
const blockNumbers = new Int32Array(16 * PACKETS_PER_STEP);

/**
 * Fills `blockNumbers` for up to `most` packets, with -1 where there is none, and returns how many. Packets in
 * network order lie all over memory, and in a loop this short their cache misses overlap, so it is a prefetch too.
 */
function readBlockNumbers(packets: readonly Uint8Array[], start: number, most: number): number {
  const count = Math.min(most, packets.length - start);
  for (let i = 0; i < count; i++) {
    const packet = packets[start + i];
    blockNumbers[i] = ArrayBuffer.isView(packet) ? (packet[0] << 8) | packet[1] : -1;
  }
  return count;
}

/** Sorts packets by block without copying them. Those that name no block are rejected on the way. */
function* sortByBlock(receiver: Receiver, packets: readonly Uint8Array[]): Steps<Uint8Array[][]> {
  const byBlock = Array.from({ length: receiver.layout.blockCount }, (): Uint8Array[] => []);
  for (let start = 0; start < packets.length; start += blockNumbers.length) {
    const count = readBlockNumbers(packets, start, blockNumbers.length);
    for (let i = 0; i < count; i++) {
      const sbn = blockNumbers[i];
      if (sbn >= 0 && sbn < byBlock.length) byBlock[sbn].push(packets[start + i]);
      else receiver.accept(packets[start + i]);
    }
    yield;
  }
  return byBlock;
}

/** Takes one block's packets from `start` on until it is ripe, and returns where it stopped. */
function* ingestBlock(receiver: Receiver, packets: readonly Uint8Array[], start: number): Steps<number> {
  for (let next = start; next < packets.length; ) {
    for (let left = readBlockNumbers(packets, next, PACKETS_PER_STEP); left > 0; left--) {
      const block = receiver.accept(packets[next++]);
      if (typeof block !== 'string' && isRipe(block)) return next;
    }
    yield;
  }
  return packets.length;
}

/** Returns whether these packets, all of one block, have solved it. */
function* receiveBlock(
  assembly: Assembly,
  layout: BlockLayout,
  packets: readonly Uint8Array[],
): Steps<boolean> {
  const { receiver } = assembly;
  yield* assembly.prepare(layout, packets);
  for (let next = 0; next < packets.length; ) {
    next = yield* ingestBlock(receiver, packets, next);
    const block = receiver.blocks.get(layout.sbn);
    if (block !== undefined && (yield* receiver.solve(block))) return true;
  }
  return false;
}

/** Takes packets until every open block is ripe. Returns false if they run out first. */
function* ingest(receiver: Receiver, packets: Iterator<Uint8Array>): Steps<boolean> {
  const ripe = new Set<BlockReceiver>();
  for (let count = 1; ripe.size < receiver.openBlocks; count++) {
    const next = packets.next();
    if (next.done) return false;
    const block = receiver.accept(next.value);
    if (typeof block !== 'string' && isRipe(block)) ripe.add(block);
    if (count % PACKETS_PER_STEP === 0) yield;
  }
  return true;
}

/** An array's packets stay put, so one block can be copied in while another is being solved. */
async function receiveArray(
  assembly: Assembly,
  packets: readonly Uint8Array[],
  background: Background,
): Promise<void> {
  const { receiver } = assembly;
  await background.run(assembly.expect(packets));
  const byBlock = await background.run(sortByBlock(receiver, packets));
  await background.forEach(byBlock.length, async (sbn) => {
    const block = receiver.layout.block(sbn);
    if (await background.run(receiveBlock(assembly, block, byBlock[sbn])))
      background.advance(block.length, receiver.layout.transferLength);
  });
}

/** Any other iterable may reuse its buffer, or never end. */
async function receiveIterable(
  receiver: Receiver,
  packets: Iterable<Uint8Array>,
  background: Background,
): Promise<void> {
  const iterator = packets[Symbol.iterator]();
  try {
    for (let hasMore = true; hasMore && !receiver.done; ) {
      hasMore = await background.run(ingest(receiver, iterator));
      const open = [...receiver.blocks.values()].filter((block) => !block.isSolved);
      await background.forEach(open.length, async (index) => {
        if (await background.run(receiver.solve(open[index])))
          background.advance(open[index].block.length, receiver.layout.transferLength);
      });
    }
  } finally {
    iterator.return?.();
  }
}

/** Decodes off the event loop, on all cores. The packets must not change until the promise settles. */
export async function decode(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array>,
  options: DecodeOptions = {},
): Promise<Buffer> {
  checkOptions(options, [...DECODER_OPTIONS, ...WORK_OPTIONS]);
  const background = new Background(options);
  const assembly = new Assembly(rfcLayout(toOti(oti)), options);
  checkPackets(packets);
  try {
    if (Array.isArray(packets)) await receiveArray(assembly, packets, background);
    else await receiveIterable(assembly.receiver, packets, background);
    return await background.run(assembly.result());
  } finally {
    assembly.receiver.release();
  }
}
