// Keeps the files of a watched folder in the order in which they were completed, and says which may be sent.

import type { BigIntStats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import { inParallel } from '../../common/parallel.js';
import { factsOf, versionOf, withInput } from '../../node/disk/files.js';
import { type SeenFile, stateOf } from '../../node/disk/folder-watcher.js';
import { quoted } from '../../node/disk/paths.js';
import { canSeeWritersOf, openForWriting, pathHasWriters } from '../../node/disk/writers.js';

/** In milliseconds. Tests make them shorter. */
export const WATCH_TIMES = {
  /** A file that did not come whole must have stayed the same for this long. */
  settle: 2000,
  pause: 500,
  retry: 10_000,
  /** A file that has been open for writing this long is named in a warning. */
  stuck: 20_000,
};
/** A playlist may be replaced before its turn comes, again and again. So small files that came whole are read at once. */
const COPIED_BYTES = { each: 2 ** 18, all: 2 ** 24 };
const FILES_AT_ONCE = 8;

/** One version of a file. */
export interface QueuedFile {
  readonly path: string;
  /** Its state on the disk, which differs after any change. */
  readonly onDisk: string;
  readonly changed: bigint;
  readonly version: string;
  readonly identity: string;
  readonly size: number;
  readonly uid: number;
  readonly seenAt: number;
  readonly isReplacement: boolean;
  isWhole: boolean;
  copy?: Buffer | undefined;
  /** One that is 'new' holds back the files that were completed after it. */
  state: 'new' | 'waiting' | 'busy' | 'unmoved';
  dueAt: number;
  cutOffs: number;
  hasWarned: boolean;
}

/** A program can set the mtime back, but not the ctime. Within one tick of its clock, the order of the events stands. */
function byCompletion(a: QueuedFile, b: QueuedFile): number {
  return Number(a.changed - b.changed);
}

function examine(path: string): Promise<BigIntStats | undefined> {
  return stat(path, { bigint: true }).catch(() => undefined);
}

export async function isUnchanged({ path, onDisk }: QueuedFile): Promise<boolean> {
  return stateOf(await examine(path)) === onDisk;
}

export class FileQueue {
  readonly #times: typeof WATCH_TIMES;
  readonly #onWarning: (message: string) => void;
  readonly #onWholeFile: () => void;
  /** The present version of each file. */
  readonly #files = new Map<string, QueuedFile>();
  /** The versions that have yet to be sent or moved. */
  readonly #queue = new Set<QueuedFile>();
  #copiedBytes = 0;
  #hasWarnedOfUnseen = false;

  constructor(times: typeof WATCH_TIMES, onWarning: (message: string) => void, onWholeFile: () => void) {
    this.#times = times;
    this.#onWarning = onWarning;
    this.#onWholeFile = onWholeFile;
  }

  /** What cannot be examined goes to the sender too, which says why it is left out. */
  see({ path, stats, isWhole }: SeenFile): void {
    const [known, onDisk, seenAt] = [this.#files.get(path), stateOf(stats), performance.now()];
    if (isWhole) this.#onWholeFile();
    if (known?.onDisk === onDisk) {
      // A listing may have come before the event.
      if (isWhole && known.state === 'new') [known.isWhole, known.dueAt] = [true, seenAt];
      return;
    }
    this.forget(path);
    const facts = stats && factsOf(stats);
    const { identity = '', size = 0, uid = 0 } = facts ?? {};
    const file: QueuedFile = {
      path,
      onDisk,
      changed: stats?.ctimeNs ?? 0n,
      version: facts ? versionOf(facts) : '',
      identity,
      size,
      uid,
      seenAt,
      isReplacement: known !== undefined,
      isWhole,
      state: 'new',
      dueAt: seenAt + (isWhole ? 0 : this.#times.settle),
      cutOffs: 0,
      hasWarned: false,
    };
    this.#files.set(path, file);
    this.#queue.add(file);
  }

  forget(path: string): void {
    const file = this.#files.get(path);
    this.#files.delete(path);
    if (file !== undefined && file.copy === undefined) this.#queue.delete(file);
  }

  has(file: QueuedFile): boolean {
    return this.#queue.has(file);
  }

  /** For a file that goes to the sender. It gives the copy of its bytes, if there is one. */
  take(file: QueuedFile): Buffer | undefined {
    const { copy } = file;
    file.state = 'busy';
    file.copy = undefined;
    this.#copiedBytes -= copy?.length ?? 0;
    return copy;
  }

  remove(file: QueuedFile): void {
    this.#queue.delete(file);
  }

  putOff(file: QueuedFile, state: QueuedFile['state'], wait: number = this.#times.retry): void {
    if (this.#files.get(file.path) !== file) this.#queue.delete(file);
    file.state = state;
    file.dueAt = performance.now() + wait;
  }

  warnOnce(file: QueuedFile, message: string): void {
    if (!file.hasWarned) this.#onWarning(message);
    file.hasWarned = true;
  }

  /** The files that have been sent, and whose move is to be tried again. */
  unmoved(): QueuedFile[] {
    const now = performance.now();
    return [...this.#queue]
      .filter(({ state, dueAt }) => state === 'unmoved' && now >= dueAt)
      .sort(byCompletion);
  }

  timeToWait(): number {
    const now = performance.now();
    let wait = this.#times.pause;
    for (const { dueAt } of this.#queue) if (dueAt > now) wait = Math.min(wait, dueAt - now);
    return Math.ceil(wait);
  }

  /** Oldest first, up to a file that may be complete but has yet to prove it. */
  async ready(): Promise<QueuedFile[]> {
    const now = performance.now();
    const unsent = [...this.#queue]
      .filter(({ state, dueAt }) => state === 'new' || (state === 'waiting' && now >= dueAt))
      .sort(byCompletion);
    const files = unsent.slice(0, unsent.findLastIndex(({ dueAt }) => now >= dueAt) + 1);
    const uncopied = files.filter(({ copy }) => copy === undefined);
    const open = await this.#openForWriting(uncopied);
    await inParallel(uncopied, FILES_AT_ONCE, async (file) => {
      if (now < file.dueAt) return;
      if (open.has(file.identity)) return this.#waitForWriter(file);
      // On a network file system no event tells of a change.
      const stats = await examine(file.path);
      if (this.#files.get(file.path) !== file) return;
      if (stateOf(stats) !== file.onDisk) this.see({ path: file.path, stats, isWhole: false });
      else if (file.isWhole) await this.#copy(file);
    });
    const closed = files.filter((file) => this.#queue.has(file) && (file.copy || !open.has(file.identity)));
    const unsettled = closed.findIndex(({ dueAt }) => now < dueAt);
    return unsettled < 0 ? closed : closed.slice(0, unsettled);
  }

  #waitForWriter(file: QueuedFile): void {
    file.state = 'waiting';
    file.dueAt = performance.now() + this.#times.pause;
    if (performance.now() - file.seenAt > this.#times.stuck)
      this.warnOnce(file, `${quoted(file.path)} waits, since a program still has it open for writing`);
  }

  async #copy(file: QueuedFile): Promise<void> {
    const { path, size, version } = file;
    if (size > COPIED_BYTES.each || this.#copiedBytes + size > COPIED_BYTES.all) return;
    this.#copiedBytes += size;
    const copy = await withInput(path, async (input) => {
      const bytes = await input.read(Buffer.alloc(size), 0);
      return versionOf(input.stats) === version && !(await input.hasChanged()) ? bytes : undefined;
    }).catch(() => undefined);
    if (copy !== undefined && this.#queue.has(file)) file.copy = copy;
    else this.#copiedBytes -= size;
  }

  /** The identities of those that a program is known to be writing. */
  async #openForWriting(files: readonly QueuedFile[]): Promise<Set<string>> {
    this.#warnOfUnseenWriters(files.filter(({ isWhole, dueAt }) => !isWhole && performance.now() >= dueAt));
    const [open, uncertain] = [new Set<string>(), new Set<string>()];
    await inParallel(files, FILES_AT_ONCE, async ({ path, identity }) => {
      const answer = await pathHasWriters(path);
      if (answer) open.add(identity);
      // A descriptor shows the name that a link leads to.
      else if (answer === undefined) uncertain.add(basename(await realpath(path).catch(() => path)));
    });
    return uncertain.size === 0 ? open : new Set([...open, ...(await openForWriting(uncertain))]);
  }

  #warnOfUnseenWriters(files: readonly QueuedFile[]): void {
    const unseen = files.find(({ uid, version }) => version !== '' && !canSeeWritersOf(uid));
    if (unseen === undefined || this.#hasWarnedOfUnseen) return;
    this.#hasWarnedOfUnseen = true;
    this.#onWarning(
      `cannot see whether files such as ${quoted(unseen.path)} are still open, so write each under a name that starts with a dot, and then rename it`,
    );
  }
}
