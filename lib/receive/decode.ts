import type { BlockLayout } from '../block/layout.js';
import type { OpenBlock } from '../block/open-block.js';
import { checkOptions } from '../checks.js';
import { Runner, WORK_OPTIONS, type WorkOptions } from '../engine/runner.js';
import type { OwnBuffer } from '../own-buffer.js';
import type { Oti } from '../rfc5053/oti.js';
import type { Steps } from '../steps.js';
import { checkPackets, isWorthSolving } from './decode-sync.js';
import { Decoder } from './decoder.js';
import type { DecoderOptions } from './object-decoder.js';
import { DECODER_OPTIONS } from './object-decoder.js';
import type { PacketSorter } from './packet-sorter.js';

/** These are the options of `decode`. */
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
function* sortByBlock(sorter: PacketSorter, packets: readonly Uint8Array[]): Steps<Uint8Array[][]> {
  const byBlock = Array.from({ length: sorter.layout.blockCount }, (): Uint8Array[] => []);
  for (let start = 0; start < packets.length; start += blockNumbers.length) {
    const count = readBlockNumbers(packets, start, blockNumbers.length);
    for (let i = 0; i < count; i++) {
      const sbn = blockNumbers[i];
      if (sbn >= 0 && sbn < byBlock.length) byBlock[sbn].push(packets[start + i]);
      else sorter.accept(packets[start + i]);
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
      if (typeof block !== 'string' && isWorthSolving(block)) return next;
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
    if (block !== undefined && (yield* sorter.solve(block))) return true;
  }
  return false;
}

/** Takes packets until every open block is solvable. Returns false if they run out first. */
function* ingest(sorter: PacketSorter, packets: Iterator<Uint8Array>): Steps<boolean> {
  const solvable = new Set<OpenBlock>();
  for (let count = 1; solvable.size < sorter.openBlocks; count++) {
    const next = packets.next();
    if (next.done) return false;
    const block = sorter.accept(next.value);
    if (typeof block !== 'string' && isWorthSolving(block)) solvable.add(block);
    if (count % PACKETS_PER_STEP === 0) yield;
  }
  return true;
}

/** An array's packets stay put, so one block can be copied in while another is being solved. */
async function receiveArray(decoder: Decoder, packets: readonly Uint8Array[], runner: Runner): Promise<void> {
  const { sorter } = decoder;
  if (estimateBytes(packets) >= sorter.layout.transferLength) decoder.reserve();
  const byBlock = await runner.run(sortByBlock(sorter, packets));
  await runner.forEach(byBlock.length, async (sbn) => {
    const block = sorter.layout.block(sbn);
    if (await runner.run(receiveBlock(decoder, block, byBlock[sbn])))
      runner.advance(block.length, sorter.layout.transferLength);
  });
}

/** Any other iterable may reuse its buffer, or never end. */
async function receiveIterable(
  sorter: PacketSorter,
  packets: Iterable<Uint8Array>,
  runner: Runner,
): Promise<void> {
  const iterator = packets[Symbol.iterator]();
  try {
    for (let hasMore = true; hasMore && !sorter.done; ) {
      hasMore = await runner.run(ingest(sorter, iterator));
      const open = [...sorter.blocks.values()].filter((block) => !block.isSolved);
      await runner.forEach(open.length, async (index) => {
        if (await runner.run(sorter.solve(open[index])))
          runner.advance(open[index].block.length, sorter.layout.transferLength);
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
): Promise<OwnBuffer> {
  checkOptions(options, [...DECODER_OPTIONS, ...WORK_OPTIONS]);
  const runner = new Runner(options);
  const { sha256, maxObjectSize, onReject } = options;
  const decoder = new Decoder(oti, { sha256, maxObjectSize, onReject });
  checkPackets(packets);
  try {
    if (Array.isArray(packets)) await receiveArray(decoder, packets, runner);
    else await receiveIterable(decoder.sorter, packets, runner);
    return await runner.run(decoder.verified());
  } finally {
    decoder.close();
  }
}
