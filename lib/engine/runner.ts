import { checkSignal, checkType, optionalInteger } from '../checks.js';
import { throwIfAborted } from '../errors.js';
import { settleAll } from '../parallel.js';
import type { Steps } from '../steps.js';
import { runSync } from '../steps.js';
import { whenAdmitted } from './admission.js';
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

/** One asynchronous call: it runs steps off the event loop, and shares its threads among them. */
export class Runner {
  readonly threads: number;
  readonly signal: AbortSignal | undefined;
  readonly #onProgress: WorkOptions['onProgress'];
  #busyLanes = 0;
  #doneBytes = 0;
  #failure: { readonly error: unknown } | undefined;

  constructor(options: WorkOptions, mostThreads = 1024) {
    checkType('onProgress', options.onProgress, 'function');
    this.signal = checkSignal(options.signal);
    this.threads = Math.min(optionalInteger('threads', options.threads, 1, 1024) ?? coreCount(), mostThreads);
    this.#onProgress = options.onProgress;
  }

  /**
   * More than the threads, so that they have work while a lane is copying, reading or writing. The pool has one
   * thread per core, so a call that may use them all can afford a second spare.
   */
  get lanes(): number {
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
          await step.value(Math.ceil(this.threads / Math.max(1, this.#busyLanes)));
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

  /** Runs a block's work as one of several lanes. */
  async inLane(task: () => Promise<void>): Promise<void> {
    this.#busyLanes++;
    try {
      await task();
    } catch (error) {
      this.stop(error);
      throw error;
    } finally {
      this.#busyLanes--;
    }
  }

  /** Starts task(0) to task(count - 1) in order, in several lanes. It settles only when all lanes have. */
  async forEach(
    count: number,
    task: (index: number, lane: number) => Promise<void>,
    lanes: number = this.lanes,
  ): Promise<void> {
    let next = 0;
    const serve = async (lane: number): Promise<void> => {
      while (next < count) {
        // The index is taken after admission, so that a task never waits for one that is not admitted.
        await whenAdmitted(this.signal, async () => {
          this.throwIfStopped();
          if (next < count) await task(next++, lane);
        });
      }
    };
    await Promise.allSettled(
      Array.from({ length: Math.min(lanes, count) }, (_, lane) => this.inLane(() => serve(lane))),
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

  override async forEach(count: number, task: (index: number, lane: number) => Promise<void>): Promise<void> {
    for (let index = 0; index < count; index++) await task(index, 0);
  }
}

/** Each thread needs memory of its own, and hashing a file on one thread is the limit long before this. */
const MOST_FILE_THREADS = 12;

export function fileRunner(options: WorkOptions): Runner {
  return new Runner(options, MOST_FILE_THREADS);
}
