// Gives a sender the files of a folder as they are completed, and moves them away afterwards.

import { basename, join, relative, sep } from 'node:path';
import { invalid, messageOf } from '../../common/errors.js';
import { Semaphore } from '../../common/parallel.js';
import type { PathFilter } from '../../common/path-filter.js';
import { makeFolder } from '../../node/disk/atomic-output.js';
import { checkWatchable, FolderWatcher } from '../../node/disk/folder-watcher.js';
import { type Moved, moveAway } from '../../node/disk/move-away.js';
import { isWithin, quoted, resolveLinks, toPath } from '../../node/disk/paths.js';
import { PendingValue } from '../pending-value.js';
import { FileQueue, isUnchanged, type QueuedFile, WATCH_TIMES } from './file-queue.js';
import { CheckedInput } from './inputs.js';
import { MovedFiles } from './moved-files.js';
import { FILES_PER_GROUP } from './schedule.js';

/** A file that the link has cut off keeps its place this often. After that it must not hold back the others. */
const QUICK_RETRIES = 3;

export interface WatchOptions {
  /** Files go into this folder once they have been sent. */
  readonly moveSent: string | undefined;
  readonly filter?: PathFilter | undefined;
  readonly signal: AbortSignal;
  readonly onSent: (name: string, size: number, movedTo: string | undefined) => void;
  /** Is told once the sender has begun to ask for files. */
  readonly onStart?: () => void;
  readonly onWarning: (message: string) => void;
  readonly times?: typeof WATCH_TIMES;
}

export class WatchedFolder {
  readonly #root: string;
  readonly #sentFolder: string | undefined;
  readonly #options: WatchOptions;
  readonly #times: typeof WATCH_TIMES;
  readonly #queue: FileQueue;
  /** How many files the sender has. */
  #taken = 0;
  /** What has happened since the queue was last read. */
  #news = { hasWholeFile: false, wasCutOff: false };
  #wakeUp: (() => void) | undefined;
  /** One at a time, so that the versions of a path keep their order. */
  readonly #moves = new Semaphore();
  readonly #moved: MovedFiles;

  private constructor(root: string, sentFolder: string | undefined, options: WatchOptions) {
    this.#root = root;
    this.#sentFolder = sentFolder;
    this.#options = options;
    this.#times = options.times ?? WATCH_TIMES;
    this.#queue = new FileQueue(this.#times, options.onWarning, () => {
      this.#news.hasWholeFile = true;
      this.#wakeUp?.();
    });
    this.#moved = new MovedFiles(options.onWarning);
  }

  static async open(folder: string, options: WatchOptions): Promise<WatchedFolder> {
    const root = await checkWatchable(toPath('the folder', folder));
    if (options.moveSent === undefined) return new WatchedFolder(root, undefined, options);
    const sentFolder = await resolveLinks(toPath('moveSent', options.moveSent));
    if (isWithin(sentFolder, root))
      throw invalid('moveSent', 'neither the watched folder nor one that holds it', options.moveSent);
    await makeFolder(sentFolder);
    return new WatchedFolder(root, sentFolder, options);
  }

  /** Goes on until the signal comes. */
  async *inputs(): AsyncGenerator<CheckedInput> {
    const { signal, filter, onWarning } = this.#options;
    const watcher = new FolderWatcher(this.#root, {
      isWanted: this.#isWanted,
      filter,
      onSeen: (file) => this.#queue.see(file),
      onGone: (path) => this.#queue.forget(path),
      onError: (error) => onWarning(messageOf(error)),
      onWarning: ({ message }) => onWarning(message),
    });
    const stop = (): void => {
      watcher.close();
      this.#wakeUp?.();
    };
    signal.addEventListener('abort', stop);
    try {
      await this.#moved.adoptAll(this.#root, this.#isWanted);
      await watcher.start();
      this.#options.onStart?.();
      while (!signal.aborted) {
        this.#news = { hasWholeFile: false, wasCutOff: false };
        for (const file of this.#queue.unmoved()) this.#move(file);
        yield* this.#inputsOf(await this.#queue.ready());
        await this.#moved.bringBackChanged();
        if (!this.#news.hasWholeFile && !this.#news.wasCutOff) await this.#sleep(this.#queue.timeToWait());
      }
    } finally {
      signal.removeEventListener('abort', stop);
      stop();
    }
  }

  /** Resolves once the files that have been sent have also been moved. */
  async close(): Promise<void> {
    await this.#moves.run(async () => {});
  }

  readonly #isWanted = (path: string): boolean =>
    !basename(path).startsWith('.') && path !== this.#sentFolder;

  async #sleep(milliseconds: number): Promise<void> {
    if (this.#options.signal.aborted) return;
    const woken = new Promise<void>((resolve) => {
      this.#wakeUp = resolve;
    });
    await new PendingValue(woken).settlesWithin(milliseconds);
  }

  #nameOf({ path }: QueuedFile): string {
    return relative(this.#root, path).replaceAll(sep, '/');
  }

  async *#inputsOf(files: readonly QueuedFile[]): AsyncGenerator<CheckedInput> {
    const { signal } = this.#options;
    for (const file of files) {
      // A group for each would make a large backlog of small files several times slower.
      const startsGroup = file.isReplacement || files.length < FILES_PER_GROUP;
      // A playlist must not overtake a segment that has to be sent again.
      while (startsGroup && file.copy !== undefined && this.#taken > 0 && !signal.aborted)
        await this.#sleep(this.#times.pause);
      if (this.#news.wasCutOff || signal.aborted) return;
      if (this.#queue.has(file)) yield this.#inputOf(file, startsGroup);
    }
  }

  #inputOf(file: QueuedFile, startsGroup: boolean): CheckedInput {
    const { path, version } = file;
    const onDone = (isSent: boolean, wasCutOff = false): void => {
      const keepsPlace = wasCutOff && file.cutOffs++ < QUICK_RETRIES;
      if (isSent) this.#move(file);
      else if (keepsPlace) this.#queue.putOff(file, 'new', 0);
      else this.#queue.putOff(file, 'waiting');
      this.#news.wasCutOff ||= keepsPlace;
      if (--this.#taken === 0 || keepsPlace) this.#wakeUp?.();
    };
    this.#taken++;
    const copy = this.#queue.take(file);
    return new CheckedInput({
      name: this.#nameOf(file),
      ...(copy === undefined ? { content: path, version } : { content: copy }),
      isFound: true,
      startsGroup,
      onDone,
    });
  }

  #move(file: QueuedFile): void {
    const name = this.#nameOf(file);
    const isRetry = file.state === 'unmoved';
    file.state = 'busy';
    void this.#moves.run(async () => {
      let moved: Moved | undefined;
      try {
        if (this.#sentFolder !== undefined && (await isUnchanged(file)))
          moved = await moveAway(file.path, file.version, join(this.#sentFolder, name));
        if (moved !== undefined) await this.#moved.add(moved, file.path, file.version);
        this.#queue.remove(file);
      } catch (error) {
        this.#queue.warnOnce(
          file,
          `${quoted(name)} has been sent, but stays where it is for now: ${messageOf(error)}`,
        );
        this.#queue.putOff(file, 'unmoved');
      }
      if (!isRetry) this.#options.onSent(name, file.size, moved?.path);
    });
  }
}
