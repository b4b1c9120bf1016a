import type { Hash } from 'node:crypto';
import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { updateHash } from '../digest.js';
import { ScratchBuffer } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';
import type { Release } from '../parallel.js';
import { Semaphore } from '../parallel.js';

/** The blocks that are worked on at once add up to this at most. Each takes about twice its size in memory. */
const BLOCK_BYTES_IN_FLIGHT = 32 * 2 ** 20;

/** What the work on one block of a file is given. */
export interface BlockContext {
  readonly symbols: ScratchBuffer;
  readonly records: ScratchBuffer;
  /** For work that must go in order: resolves once each earlier block has ended or released its own turn. */
  readonly turn: Promise<Release>;
}

/** Adds a block to a file's digest, after the blocks before it. */
export async function hashInTurn(
  hash: Hash,
  bytes: Buffer,
  { turn }: BlockContext,
  runner: Runner,
): Promise<void> {
  const release = await turn;
  await runner.run(updateHash(hash, bytes));
  release();
}

/** Works through a file's blocks, several at a time unless it `isSequential`. */
export async function forEachBlock(
  layout: ObjectLayout,
  runner: Runner,
  task: (block: BlockLayout, context: BlockContext) => Promise<void>,
  { isSequential = false } = {},
): Promise<void> {
  const affordable =
    isSequential || layout.blockCount === 0 ? 1 : Math.floor(BLOCK_BYTES_IN_FLIGHT / layout.block(0).length);
  const concurrency = Math.max(1, Math.min(runner.concurrency, affordable));
  const buffers = Array.from({ length: concurrency }, () => ({
    symbols: new ScratchBuffer(),
    records: new ScratchBuffer(),
  }));
  const order = new Semaphore();
  const runBlock = async (sbn: number, slot: number): Promise<void> => {
    const block = layout.block(sbn);
    const turn = order.acquire();
    try {
      await task(block, { ...buffers[slot], turn });
    } catch (error) {
      // Before the next block gets its turn.
      runner.stop(error);
      throw error;
    } finally {
      void turn.then((release) => release());
    }
    runner.advance(block.length, layout.transferLength);
  };
  try {
    await runner.forEach(layout.blockCount, runBlock, concurrency);
  } finally {
    for (const buffer of buffers.flatMap(Object.values)) buffer.release();
  }
}
