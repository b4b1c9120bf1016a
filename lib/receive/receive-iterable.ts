import type { OpenBlock } from '../block/open-block.js';
import { node } from '../builtins.js';
import type { Runner } from '../engine/runner.js';
import { untilAborted } from '../parallel.js';
import type { Steps } from '../steps.js';
import { isBatch, type ReceivedBatch } from './batch-cursor.js';
import { DecodeInput, GOOD_SURPLUS, isWorthSolving } from './decode-input.js';
import type { Decoder } from './decoder.js';
import type { Acceptance } from './packet-sorter.js';

type Item = Uint8Array | ReceivedBatch;

const PACKETS_PER_STEP = 64;

/** Solves blocks on the threads while the event loop takes further packets. */
class Solvers {
  readonly #decoder: Decoder;
  readonly #runner: Runner;
  /** These never reject: a failure stops the runner. */
  readonly #running = new Map<OpenBlock, Promise<void>>();
  #solved: number;

  constructor(decoder: Decoder, runner: Runner) {
    this.#decoder = decoder;
    this.#runner = runner;
    this.#solved = decoder.sorter.layout.blockCount - decoder.sorter.openBlocks;
  }

  get isDone(): boolean {
    return this.#solved === this.#decoder.sorter.layout.blockCount;
  }

  /** More packets would only pile up, or may not be needed at all. */
  get isFull(): boolean {
    const { size } = this.#running;
    return size >= this.#runner.concurrency || this.#solved + size === this.#decoder.sorter.layout.blockCount;
  }

  has(block: OpenBlock): boolean {
    return this.#running.has(block);
  }

  start(block: OpenBlock): void {
    const solving = this.#runner.runPermitted(() => this.#solve(block));
    this.#running.set(
      block,
      solving.catch((error) => this.#runner.stop(error)),
    );
  }

  async makeRoom(): Promise<void> {
    while (this.isFull && this.#running.size > 0) {
      await Promise.race(this.#running.values());
      this.#runner.throwIfStopped();
    }
  }

  async idle(): Promise<void> {
    await Promise.all(this.#running.values());
  }

  async #solve(open: OpenBlock): Promise<void> {
    // A packet that came just as an attempt failed may have been the last that the block needed.
    do await this.#runner.run(this.#decoder.solve(open));
    while (!open.isSolved && open.isDetermined);
    this.#running.delete(open);
    if (!open.isSolved) return;
    this.#solved++;
    this.#runner.advance(open.block.length, this.#decoder.sorter.layout.transferLength);
  }
}

/** Takes items until the solvers are full, or no further one is at hand. Returns whether it stopped for the first reason. */
function* feed(input: DecodeInput, solvers: Solvers, items: Iterator<Item>): Steps<boolean> {
  for (let packets = 0; !solvers.isFull; ) {
    const next = input.isInBatch ? undefined : items.next();
    if (next?.done) return false;
    const block = next === undefined ? input.resume() : input.take(next.value);
    if (block !== undefined) solvers.start(block);
    if (next === undefined || isBatch(next.value) || ++packets % PACKETS_PER_STEP === 0) yield;
  }
  return true;
}

/** An iterable may reuse its buffer, or never end. So each item is copied before the next is asked for, and none is asked for in vain. */
export async function receiveIterable(
  decoder: Decoder,
  items: Iterable<Item> | AsyncIterable<Item>,
  runner: Runner,
  into: Uint8Array | undefined,
): Promise<void> {
  const solvers = new Solvers(decoder, runner);
  // No further packet may ever come from an async source.
  const surplus = Symbol.iterator in items ? GOOD_SURPLUS : 0;
  const isReady = (block: Acceptance): boolean => isWorthSolving(block, surplus) && !solvers.has(block);
  const input = new DecodeInput(decoder.sorter, isReady, into);
  const feedAll = async (iterator: Iterator<Item>): Promise<void> => {
    while (!solvers.isDone && (await runner.run(feed(input, solvers, iterator)))) await solvers.makeRoom();
  };
  const source =
    Symbol.iterator in items ? { sync: items[Symbol.iterator]() } : { async: items[Symbol.asyncIterator]() };
  try {
    if (source.sync !== undefined) await feedAll(source.sync);
    while (source.async !== undefined && !solvers.isDone) {
      const next = await untilAborted(source.async.next(), runner.signal);
      if (next.done) break;
      await feedAll([next.value].values());
    }
    await solvers.idle();
    for (const block of decoder.sorter.blocks.values()) if (!block.isSolved) solvers.start(block);
  } catch (error) {
    runner.stop(error);
    // Closing its iterator would destroy it too, but only once its next item has come.
    if (items instanceof node.stream.Readable) items.destroy();
  } finally {
    // Threads may still be using the buffers.
    await solvers.idle();
    source.sync?.return?.();
    // A source that is waiting would not answer until it has its next item.
    Promise.resolve(source.async?.return?.()).catch(() => undefined);
  }
  runner.throwIfStopped();
}
