import { checkOptions, checkType } from '../checks.js';
import type { Progress, WorkOptions } from '../engine/background.js';
import { Background, WORK_OPTIONS } from '../engine/background.js';
import { coreCount } from '../engine/cores.js';
import { throwIfAborted } from '../errors.js';
import { statIfPresent } from '../io/disk/files.js';
import type { Path } from '../io/disk/paths.js';
import { toPath } from '../io/disk/paths.js';
import type { Entry } from './catalogue.js';
import { listCatalogue } from './catalogue.js';
import type { EdgeOptions } from './pregenerate.js';
import { checkEdgeOptions, EDGE_OPTIONS } from './pregenerate.js';
import { RefreshPool } from './refresh-pool.js';

/** Says what became of one file of a catalogue. */
export interface PregenerateResult {
  /** This is the absolute path of the file, or of a folder that could not be listed. */
  readonly input: string;
  /** This is the absolute path of its repair file. It is absent if the failure came before that was known. */
  readonly output?: string;
  /** Says whether the repair file was written, was right already, or could not be made. */
  readonly outcome: 'written' | 'up to date' | 'failed';
  /** Says why the file failed, if it did. */
  readonly error?: Error;
}

/** These are the options of `pregenerateAll`. */
export interface PregenerateAllOptions extends EdgeOptions, WorkOptions {
  /** True rewrites every output, whatever it holds. By default only stale repair-only files are replaced. */
  overwrite?: boolean | undefined;
  /** Is called for each file, in the order of the listing, as soon as it and those before it are done. */
  onResult?: ((result: PregenerateResult) => void) | undefined;
}

/** Enough that a thread has its next file at hand, and goes on while earlier ones are being flushed. */
const FILES_PER_THREAD = 12;

/** Hands results on in the order of the listing. */
class InOrder {
  readonly #onResult: (result: PregenerateResult) => void;
  readonly #early = new Map<number, PregenerateResult>();
  #places = 0;
  #next = 0;

  constructor(onResult: (result: PregenerateResult) => void) {
    this.#onResult = onResult;
  }

  /** Takes the next place, and returns the function that fills it. */
  reserve(): (result: PregenerateResult) => void {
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

async function sizeOf({ input }: Entry): Promise<number> {
  return (await statIfPresent(input).catch(() => undefined))?.size ?? 0;
}

/** Adds up the progress of the files in hand. It needs the sizes of all files first, which costs a listing of its own. */
async function trackProgress(
  entries: AsyncIterable<Entry>,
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

/** `pregenerateAll` without the list of results, whose memory would grow with the catalogue. */
export async function pregenerateEach(
  inputs: Path | readonly Path[],
  outputFolder: Path,
  options: PregenerateAllOptions,
): Promise<void> {
  checkOptions(options, [...EDGE_OPTIONS, ...WORK_OPTIONS, 'overwrite', 'onResult']);
  const { threads: _threads, signal, onProgress, onResult = () => {}, ...fileOptions } = options;
  checkType('onResult', onResult, 'function');
  checkType('overwrite', fileOptions.overwrite, 'boolean');
  checkEdgeOptions(fileOptions);
  const background = new Background(options, coreCount());
  const paths = [inputs].flat().map((input) => toPath('each input', input));
  const folder = toPath('outputFolder', outputFolder);
  background.throwIfStopped();
  const trackFile =
    onProgress &&
    (await trackProgress(
      listCatalogue(paths, folder, () => {}),
      onProgress,
      signal,
    ));

  const results = new InOrder(onResult);
  const pool = new RefreshPool(background.threads);
  const stop = (error: unknown): void => {
    background.stop(error);
    pool.cancel();
  };
  const refreshOne = async (
    entry: Entry,
    deliver: (result: PregenerateResult) => void,
    threads: number,
  ): Promise<void> => {
    const advance = trackFile?.();
    const onFileProgress = ({ bytes }: Progress): void => {
      try {
        advance?.(bytes);
      } catch (error) {
        stop(error);
      }
    };
    const result = await pool.run({ ...entry, options: fileOptions, threads }, onFileProgress).then(
      (outcome) => ({ ...entry, outcome }),
      (error: Error) => ({ ...entry, outcome: 'failed' as const, error }),
    );
    background.throwIfStopped();
    advance?.(await sizeOf(entry));
    deliver(result);
  };

  const listing = listCatalogue(paths, folder, (error, input) =>
    results.reserve()({ input, outcome: 'failed', error: error as Error }),
  );
  const take = async (): Promise<Parameters<typeof refreshOne> | undefined> => {
    const { value } = await listing.next();
    return value && [value, results.reserve(), 1];
  };
  const cancel = (): void => pool.cancel();
  signal?.addEventListener('abort', cancel);
  try {
    const first: Parameters<typeof refreshOne>[] = [];
    for (
      let next = await take();
      next !== undefined;
      next = first.length < FILES_PER_THREAD * background.threads ? await take() : undefined
    )
      first.push(next);
    // With fewer files than threads, each file gets several.
    const threadsPerFile = Math.max(1, Math.floor(background.threads / first.length));
    const serve = async ([entry, deliver]: Parameters<typeof refreshOne>): Promise<void> => {
      await refreshOne(entry, deliver, threadsPerFile);
      for (let next = await take(); next !== undefined; next = await take()) await refreshOne(...next);
    };
    await Promise.all(first.map((task) => serve(task).catch(stop)));
    background.throwIfStopped();
  } finally {
    signal?.removeEventListener('abort', cancel);
    await pool.close();
  }
}

/**
 * Writes `<name>.raptor` in `outputFolder` for each file named, and for each file under the folders named. It works on
 * several files at once, skips those that are up to date, and goes on past any that fail.
 */
export async function pregenerateAll(
  inputs: Path | readonly Path[],
  outputFolder: Path,
  options: PregenerateAllOptions = {},
): Promise<PregenerateResult[]> {
  const results: PregenerateResult[] = [];
  checkType('onResult', options?.onResult, 'function');
  const onResult = (result: PregenerateResult): void => {
    results.push(result);
    options.onResult?.(result);
  };
  await pregenerateEach(
    inputs,
    outputFolder,
    typeof options === 'object' && options !== null ? { ...options, onResult } : options,
  );
  return results;
}
