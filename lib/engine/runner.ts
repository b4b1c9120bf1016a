import { checkSignal, checkType, optionalInteger } from '../checks.js';
import { throwIfAborted } from '../errors.js';
import { inParallel, Semaphore, settleAll } from '../parallel.js';
import type { Steps } from '../steps.js';
import { runSync } from '../steps.js';
import { coreCount } from './cores.js';
import { pause } from './event-loop.js';

/** Says how far a call has come. */
export interface Progress {
  /** This many bytes of the object are done. */
  readonly bytes: number;
  /** The object has this many bytes in all. */
  readonly totalBytes: number;
}

/** Every asynchronous function takes these options. */
export interface WorkOptions {
  /** The call uses at most this many cores. The default is all of them. */
  threads?: number | undefined;
  /** Cancels the call, which then rejects with an AbortError. */
  signal?: AbortSignal | undefined;
  /** Is called after each source block. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

export const WORK_OPTIONS: readonly string[] = ['threads', 'signal', 'onProgress'];

/** All calls together work on only a few blocks at once, so that a thousand calls need the memory of a few. */
let blockPermits: Semaphore | undefined;

/** One asynchronous call: it runs steps off the event loop, and shares its threads among them. */
export class Runner {
  readonly threads: number;
  readonly signal: AbortSignal | undefined;
  readonly #onProgress: WorkOptions['onProgress'];
  #busyBlocks = 0;
  #doneBytes = 0;
  #failure: { readonly error: unknown } | undefined;

  constructor(options: WorkOptions, mostThreads = 1024) {
    checkType('onProgress', options.onProgress, 'function');
    this.signal = checkSignal(options.signal);
    this.threads = Math.min(optionalInteger('threads', options.threads, 1, 1024) ?? coreCount(), mostThreads);
    this.#onProgress = options.onProgress;
  }

  /**
   * How many blocks to work on at once: more than the threads, so that they have work while a block is read or written. The pool has one
   * thread per core, so a call that may use them all can afford a second spare.
   */
  get concurrency(): number {
    if (this.threads === 1) return 1;
    return this.threads + (this.threads < coreCount() ? 1 : 2);
  }

  /** For a part of the call that can be stopped while the rest goes on. */
  fork(): Runner {
    return new Runner({ threads: this.threads, signal: this.signal, onProgress: this.#onProgress });
  }

  /** Makes all of this call's steps throw at their next pause. */
  stop(error: unknown): void {
    this.#failure ??= { error };
  }

  throwIfStopped(): void {
    if (this.#failure !== undefined) throw this.#failure.error;
    throwIfAborted(this.signal);
  }

  advance(bytes: number, totalBytes: number): void {
    this.#doneBytes += bytes;
    this.#onProgress?.({ bytes: this.#doneBytes, totalBytes });
  }

  /** For when the work starts again from its first block. */
  restartProgress(): void {
    this.#doneBytes = 0;
  }

  /** It stops only between jobs, so that no thread is left using a buffer. */
  async run<Result>(steps: Steps<Result>): Promise<Result> {
    // No step runs on the caller's stack, which may be inside another call's step.
    await Promise.resolve();
    const firstTurn = pause();
    if (firstTurn !== undefined) await firstTurn;
    this.throwIfStopped();
    for (let step = steps.next(); ; ) {
      if (step.done) return step.value;
      try {
        if (step.value !== undefined)
          await step.value(Math.ceil(this.threads / Math.max(1, this.#busyBlocks)));
        const turn = pause();
        if (turn !== undefined) await turn;
        this.throwIfStopped();
      } catch (error) {
        step = steps.throw(error);
        continue;
      }
      step = steps.next();
    }
  }

  /** Runs two computations side by side, unless the call has one thread. It settles only when both have. */
  async runBoth(first: Steps, second: Steps): Promise<void> {
    if (this.threads === 1) return this.run(first).then(() => this.run(second));
    await settleAll([this.run(first), this.run(second)]);
  }

  /** Runs one block's work beside that of others, with its share of the threads. A failure stops the call. */
  async runBlock<Result>(task: () => Promise<Result>): Promise<Result> {
    this.#busyBlocks++;
    try {
      this.throwIfStopped();
      return await task();
    } catch (error) {
      this.stop(error);
      throw error;
    } finally {
      this.#busyBlocks--;
    }
  }

  /** Like `runBlock`, once other calls leave room for one more block. The task must not wait for a user's code. */
  runPermitted<Result>(task: () => Promise<Result>): Promise<Result> {
    blockPermits ??= new Semaphore(2 * coreCount() + 2);
    return blockPermits.run(() => this.runBlock(task), this.signal);
  }

  /** Starts task(0) to task(count - 1) in order, several at a time. It settles only when all that it started have. */
  async forEach(
    count: number,
    task: (index: number, slot: number) => Promise<void>,
    concurrency: number = this.concurrency,
  ): Promise<void> {
    await inParallel(new Array(count).keys(), Math.min(concurrency, count), (index, slot) =>
      this.runPermitted(() => task(index, slot)),
    );
    this.throwIfStopped();
  }
}

/** For a thread of our own: does each job on the spot, one block at a time, and never pauses. */
export class BlockingRunner extends Runner {
  constructor(options: WorkOptions) {
    super(options, 1);
  }

  override async run<Result>(steps: Steps<Result>): Promise<Result> {
    this.throwIfStopped();
    return runSync(steps);
  }

  override async forEach(count: number, task: (index: number, slot: number) => Promise<void>): Promise<void> {
    for (let index = 0; index < count; index++) await task(index, 0);
  }
}

/** Each thread needs memory of its own, and hashing a file on one thread is the limit long before this. */
const MOST_FILE_THREADS = 12;

export function fileRunner(options: WorkOptions): Runner {
  return new Runner(options, MOST_FILE_THREADS);
}
