import type { BlockLayout } from '../block/layout.js';
import type { Runner } from '../engine/runner.js';
import type { Steps } from '../steps.js';
import { isBatch, type ReceivedBatch } from './batch-cursor.js';
import { isWorthSolving } from './decode-input.js';
import type { Decoder } from './decoder.js';
import type { PacketSorter } from './packet-sorter.js';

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

/** Sorts packets by block without copying them. Those that name no block are rejected on the way, and batches are set apart. */
function* sortByBlock(
  sorter: PacketSorter,
  packets: readonly Uint8Array[],
  batches: ReceivedBatch[],
): Steps<Uint8Array[][]> {
  const byBlock = Array.from({ length: sorter.layout.blockCount }, (): Uint8Array[] => []);
  for (let start = 0; start < packets.length; start += blockNumbers.length) {
    const count = readBlockNumbers(packets, start, blockNumbers.length);
    for (let i = 0; i < count; i++) {
      const sbn = blockNumbers[i];
      const item = packets[start + i];
      if (sbn >= 0 && sbn < byBlock.length) byBlock[sbn].push(item);
      else if (isBatch(item)) batches.push(item);
      else sorter.accept(item);
    }
    yield;
  }
  return byBlock;
}

/** Takes one block's packets from `start` on until it is solvable, and returns where it stopped. */
function* ingestBlock(sorter: PacketSorter, packets: readonly Uint8Array[], start: number): Steps<number> {
  for (let next = start; next < packets.length; ) {
    for (let left = readBlockNumbers(packets, next, PACKETS_PER_STEP); left > 0; left--) {
      const block = sorter.accept(packets[next++]);
      if (isWorthSolving(block)) return next;
    }
    yield;
  }
  return packets.length;
}

/** From two packets, as one alone may be a short last packet. */
function estimateBytes(packets: readonly Uint8Array[]): number {
  return packets.length * Math.max(packets[0]?.length ?? 0, packets[1]?.length ?? 0);
}

/** Returns whether these packets, all of one block, have solved it. */
function* receiveBlock(
  decoder: Decoder,
  layout: BlockLayout,
  packets: readonly Uint8Array[],
): Steps<boolean> {
  const { sorter } = decoder;
  if (estimateBytes(packets) >= layout.length) yield* decoder.prepare(layout);
  for (let next = 0; next < packets.length; ) {
    next = yield* ingestBlock(sorter, packets, next);
    const block = sorter.blocks.get(layout.sbn);
    if (block !== undefined && (yield* decoder.solve(block))) return true;
  }
  return false;
}

/** An array's packets stay put, so even if they are shuffled, one block can be copied in while another is being solved. Returns the batches among them. */
export async function receiveArray(
  decoder: Decoder,
  packets: readonly Uint8Array[],
  runner: Runner,
): Promise<ReceivedBatch[]> {
  const { sorter } = decoder;
  if (estimateBytes(packets) >= sorter.layout.transferLength) decoder.reserve();
  const batches: ReceivedBatch[] = [];
  const byBlock = await runner.run(sortByBlock(sorter, packets, batches));
  await runner.forEach(byBlock.length, async (sbn) => {
    const block = sorter.layout.block(sbn);
    if (await runner.run(receiveBlock(decoder, block, byBlock[sbn])))
      runner.advance(block.length, sorter.layout.transferLength);
  });
  return batches;
}
