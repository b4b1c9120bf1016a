import { statIfPresent } from '../disk/files.js';
import { coreCount } from '../engine/cores.js';
import type { Progress, WorkOptions } from '../engine/runner.js';
import { Runner } from '../engine/runner.js';
import { throwIfAborted } from '../errors.js';
import type { FileJob } from './file-job.js';
import { WorkerPool } from './pool.js';

interface FileTask {
  readonly input: string;
}

/** Says how one file went. A failure of the listing itself has no task. */
export type FileOutcome<Task, Result> =
  | { readonly input: string; readonly task: Task; readonly result: Result }
  | { readonly input: string; readonly task?: Task; readonly error: Error };

/** Gives a task for each file. It tells `onError` of a path that it cannot list, and goes on. */
export type Listing<Task> = (onError: (error: unknown, input: string) => void) => AsyncGenerator<Task>;

/** Enough that a thread has its next file at hand, and goes on while earlier ones are being flushed. */
const FILES_PER_THREAD = 12;

/** Hands results on in the order of the listing. */
class InOrder<Result> {
  readonly #onResult: (result: Result) => void;
  readonly #early = new Map<number, Result>();
  #places = 0;
  #next = 0;

  constructor(onResult: (result: Result) => void) {
    this.#onResult = onResult;
  }

  /** Takes the next place, and returns the function that fills it. */
  reserve(): (result: Result) => void {
    const place = this.#places++;
    return (result) => {
      this.#early.set(place, result);
      for (let due = this.#early.get(this.#next); due !== undefined; due = this.#early.get(this.#next)) {
        this.#early.delete(this.#next++);
        this.#onResult(due);
      }
    };
  }
}

async function sizeOf({ input }: FileTask): Promise<number> {
  return (await statIfPresent(input).catch(() => undefined))?.size ?? 0;
}

/** Adds up the progress of the files in hand. It needs the sizes of all files first, which costs a listing of its own. */
async function trackProgress(
  entries: AsyncIterable<FileTask>,
  onProgress: (progress: Progress) => void,
  signal: AbortSignal | undefined,
): Promise<() => (bytesOfFile: number) => void> {
  let totalBytes = 0;
  for await (const entry of entries) {
    throwIfAborted(signal);
    totalBytes += await sizeOf(entry);
  }
  let bytes = 0;
  return () => {
    let counted = 0;
    return (bytesOfFile) => {
      if (bytesOfFile <= counted) return;
      bytes = Math.min(totalBytes, bytes + bytesOfFile - counted);
      counted = bytesOfFile;
      onProgress({ bytes, totalBytes });
    };
  };
}

/**
 * Runs a job for each file of a listing, on all cores. `onOutcome` hears of each in the order of the listing. A file that
 * fails does not stop the others.
 */
export async function forEachFile<Task extends FileTask, Result>(
  job: FileJob<Task, Result>,
  list: Listing<Task>,
  options: WorkOptions,
  onOutcome: (outcome: FileOutcome<Task, Result>) => void,
): Promise<void> {
  const { signal, onProgress } = options;
  const runner = new Runner(options, coreCount());
  runner.throwIfStopped();
  const trackFile =
    onProgress &&
    (await trackProgress(
      list(() => {}),
      onProgress,
      signal,
    ));
  const outcomes = new InOrder(onOutcome);
  const pool = new WorkerPool(runner.threads);
  const stop = (error: unknown): void => {
    runner.stop(error);
    pool.cancel();
  };

  const listing = list((error, input) => outcomes.reserve()({ input, error: error as Error }));
  /** Returns the function that does the next file. */
  const take = async (): Promise<((threads: number) => Promise<void>) | undefined> => {
    const next = await listing.next();
    if (next.done) return undefined;
    const task = next.value;
    const deliver = outcomes.reserve();
    return async (threads) => {
      const advance = trackFile?.();
      const onFileProgress = ({ bytes }: Progress): void => {
        try {
          advance?.(bytes);
        } catch (error) {
          stop(error);
        }
      };
      const { input } = task;
      const outcome = await pool.run(job, task, threads, onFileProgress).then(
        (result) => ({ input, task, result }),
        (error: Error) => ({ input, task, error }),
      );
      runner.throwIfStopped();
      advance?.(await sizeOf(task));
      deliver(outcome);
    };
  };
  const cancel = (): void => pool.cancel();
  signal?.addEventListener('abort', cancel);
  try {
    const first: ((threads: number) => Promise<void>)[] = [];
    while (first.length < FILES_PER_THREAD * runner.threads) {
      const next = await take();
      if (next === undefined) break;
      first.push(next);
    }
    // With fewer files than threads, each file gets several.
    const threadsPerFile = Math.max(1, Math.floor(runner.threads / first.length));
    const serve = async (doFirst: (threads: number) => Promise<void>): Promise<void> => {
      await doFirst(threadsPerFile);
      for (let doNext = await take(); doNext !== undefined; doNext = await take()) await doNext(1);
    };
    await Promise.all(first.map((doFirst) => serve(doFirst).catch(stop)));
    runner.throwIfStopped();
  } finally {
    signal?.removeEventListener('abort', cancel);
    await pool.close();
  }
}
