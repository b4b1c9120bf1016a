import type { Hash } from 'node:crypto';
import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { updateHash } from '../digest.js';
import { ScratchBuffer } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';

/** The blocks in flight add up to this at most. A lane holds about twice its block. */
const BLOCK_BYTES_IN_FLIGHT = 32 * 2 ** 20;

export interface Lane {
  readonly symbols: ScratchBuffer;
  readonly records: ScratchBuffer;
  /** Resolves once all earlier blocks have ended, for work that must go in order. */
  readonly turn: Promise<unknown>;
  /** Gives the next block its turn before this one ends. */
  passTurn(): void;
}

/** Adds a block to a file's digest, after the blocks before it. */
export async function hashInTurn(hash: Hash, bytes: Buffer, lane: Lane, runner: Runner): Promise<void> {
  await lane.turn;
  await runner.run(updateHash(hash, bytes));
  lane.passTurn();
}

export function laneCount(layout: ObjectLayout, { lanes }: Runner): number {
  const affordable = layout.blockCount === 0 ? 1 : Math.floor(BLOCK_BYTES_IN_FLIGHT / layout.block(0).length);
  return Math.max(1, Math.min(lanes, affordable));
}

/** Works through a file's blocks, several at a time. */
export async function forEachBlock(
  layout: ObjectLayout,
  runner: Runner,
  lanes: number,
  task: (block: BlockLayout, lane: Lane) => Promise<void>,
): Promise<void> {
  const buffers = Array.from({ length: lanes }, () => ({
    symbols: new ScratchBuffer(),
    records: new ScratchBuffer(),
  }));
  let lastTurn: Promise<unknown> = Promise.resolve();
  const runBlock = async (sbn: number, lane: number): Promise<void> => {
    const block = layout.block(sbn);
    const turn = lastTurn;
    let passTurn = (): void => {};
    const passed = new Promise<void>((resolve) => (passTurn = resolve));
    lastTurn = turn.then(() => passed);
    try {
      await task(block, { ...buffers[lane], turn, passTurn });
    } catch (error) {
      runner.stop(error);
      throw error;
    } finally {
      passTurn();
    }
    runner.advance(block.length, layout.transferLength);
  };
  try {
    await runner.forEach(layout.blockCount, runBlock, lanes);
  } finally {
    for (const buffer of buffers.flatMap(Object.values)) buffer.release();
  }
}
