import type { BigIntStats } from 'node:fs';
import { lstat, mkdir, readdir, rm, rmdir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { makeFolder, publish, syncFolder } from '../../disk/atomic-output.js';
import type { FileFacts, OpenFile } from '../../disk/files.js';
import { copyFile, factsOf, withInput } from '../../disk/files.js';
import { attempt, ioError, quoted } from '../../disk/paths.js';
import { settlePermissions } from '../../disk/permissions.js';
import { withTemporary } from '../../disk/temporary.js';
import { walk } from '../../disk/walk.js';
import { RaptorError, systemCode } from '../../errors.js';
import { KeyedQueue } from '../../parallel.js';
import { WORK_FOLDER } from '../wire/location.js';
import { LIMITS } from './limits.js';
import { SharedCalls } from './shared-calls.js';

const STALE_MILLISECONDS = 7 * 24 * 3_600_000;
/** A large file's state, a small file's packets, or a temporary file. Anything else in the work folder is not ours to remove. */
const WORK_NAME = /^(([0-9a-f]{32})\.(raptor-partial|packets)|\.raptor-[0-9a-f-]{25}\.tmp)$/;
const MEASURING_PAUSE_MILLISECONDS = 60_000;
/** What any file or folder takes of a disk, at least. */
export const ENTRY_BYTES = 4096;

function examine(path: string): Promise<BigIntStats | undefined> {
  return lstat(path, { bigint: true }).catch((error) => {
    if (systemCode(error) !== 'ENOENT') throw ioError('examine', path, error);
    return undefined;
  });
}

async function sizeUnder(folder: string): Promise<number> {
  let total = 0;
  for await (const path of walk(
    folder,
    () => true,
    () => {},
  ))
    total += Math.max(ENTRY_BYTES, 512 * Number((await examine(path).catch(() => undefined))?.blocks ?? 0));
  return total;
}

function obstacle(path: string, stats: BigIntStats, wanted: string): RaptorError {
  const problem = stats.isSymbolicLink()
    ? 'is a symbolic link, which could lead out of the folder'
    : `is not a ${wanted}`;
  return new RaptorError('ERR_RAPTOR_FORBIDDEN', `${quoted(path)} ${problem}`);
}

/** The folder that files are received into. Nothing is written through a link, or past the limit on disk use. */
export class OutputFolder {
  readonly root: string;
  readonly diskLimit: number;
  /** Orders the work on each unfinished file, by its name. */
  readonly states: KeyedQueue = new KeyedQueue();
  /** Small files come many at a time, and mostly for one folder. */
  readonly #examinations = new SharedCalls(examine);
  readonly #flushes = new SharedCalls(syncFolder);
  #used = 0;
  #measuredAt = Number.NEGATIVE_INFINITY;
  #opening: Promise<void> | undefined;
  /** Absent until the folder is open, and once there are too many. */
  #savedNames: Set<string> | undefined;

  constructor(root: string, diskLimit: number) {
    this.root = resolve(root);
    this.diskLimit = diskLimit;
  }

  /** Makes the folder, and counts what earlier receivers have left unfinished. What is a week old is removed. */
  open(): Promise<void> {
    this.#opening ??= (async () => {
      await makeFolder(this.root);
      const work = await this.#descend([WORK_FOLDER], true);
      const saved = new Set<string>();
      for (const name of await readdir(work).catch(() => [])) {
        const path = join(work, name);
        const stats = await examine(path);
        const entries = stats?.isDirectory() ? await readdir(path).catch(() => []) : [];
        const times = await Promise.all(
          entries.map(async (entry) => Number((await examine(join(path, entry)))?.mtimeMs ?? 0)),
        );
        const newest = times.reduce((a, b) => Math.max(a, b), Number(stats?.mtimeMs));
        const [isOurs, , state] = WORK_NAME.exec(name) ?? [];
        if (isOurs && Date.now() - newest > STALE_MILLISECONDS)
          await attempt('remove', path, rm(path, { recursive: true, force: true }));
        else if (state !== undefined) saved.add(state);
      }
      if (saved.size <= LIMITS.savedNames) this.#savedNames = saved;
      this.#used += await sizeUnder(work);
    })();
    return this.#opening;
  }

  /** A path for something unfinished. Another receiver may have tidied the folder away, so it is made each time. */
  async workPath(name: string): Promise<string> {
    await this.open();
    return join(await this.#descend([WORK_FOLDER], true), name);
  }

  /** Is false if nothing is on disk under this name, which saves asking the disk about each file. */
  mayHaveSaved(name: string): boolean {
    return this.#savedNames?.has(name) ?? true;
  }

  noteSaved(name: string, isSaved: boolean): void {
    if (!isSaved) this.#savedNames?.delete(name);
    else if ((this.#savedNames?.add(name).size ?? 0) > LIMITS.savedNames) this.#savedNames = undefined;
  }

  /** Counts bytes that are about to be written, or throws. */
  spend(bytes: number): void {
    if (this.#used + bytes > this.diskLimit) {
      this.#measureAgain();
      throw new RaptorError(
        'ERR_RAPTOR_IO',
        `the receiver has reached its limit on disk use, ${this.diskLimit} bytes`,
      );
    }
    this.#used += bytes;
  }

  refund(bytes: number): void {
    this.#used = Math.max(0, this.#used - bytes);
  }

  /** Returns the file that is at this path now. It throws ERR_RAPTOR_FORBIDDEN if no file may be put there. */
  async inspect(path: string, mayCreate = false): Promise<FileFacts | undefined> {
    await this.open();
    const parts = path.split('/');
    const target = join(await this.#descend(parts.slice(0, -1), mayCreate), ...parts.slice(-1));
    const stats = await examine(target);
    if (stats !== undefined && !stats.isFile()) throw obstacle(target, stats, 'regular file');
    return stats && factsOf(stats);
  }

  /** Gives a finished file its name. */
  async place(file: OpenFile, temporary: string, path: string): Promise<void> {
    const target = join(this.root, path);
    const replaced = await this.inspect(path, true);
    const move = async (from: OpenFile, name: string): Promise<void> => {
      // Bytes from the network never get a set-user-ID bit.
      await settlePermissions(from, [], replaced && { ...replaced, mode: replaced.mode & 0o777 });
      await publish(from, name, target, true, this.#flushes.ask);
    };
    await move(file, temporary).catch(async (error) => {
      if (systemCode(error.cause) !== 'EXDEV') throw error;
      // The target's folder is on another file system, so the bytes must first be copied beside it.
      await withInput(temporary, async (original) => {
        this.spend(original.stats.size);
        await withTemporary(target, 0o666, async (copy, name) => {
          await copyFile(original, copy);
          await move(copy, name);
        }).catch((failure) => {
          this.refund(original.stats.size);
          throw failure;
        });
        await attempt('remove', temporary, rm(temporary, { force: true }));
        this.refund(original.stats.size);
      });
    });
    this.refund(replaced?.size ?? 0);
  }

  /** Removes the folder of unfinished files, if it is empty. */
  async tidy(): Promise<void> {
    await this.#opening?.then(() => rmdir(join(this.root, WORK_FOLDER))).catch(() => undefined);
  }

  /** One part at a time, so that no link is followed. */
  async #descend(parts: readonly string[], mayCreate: boolean): Promise<string> {
    let folder = this.root;
    for (const part of parts) {
      const parent = folder;
      folder = join(parent, part);
      let stats = await this.#examinations.ask(folder);
      if (stats === undefined && mayCreate) {
        const bytes = part === WORK_FOLDER ? 0 : ENTRY_BYTES;
        this.spend(bytes);
        await mkdir(folder).catch((error) => {
          this.refund(bytes);
          if (systemCode(error) !== 'EEXIST') throw ioError('create', folder, error);
        });
        await this.#flushes.ask(parent);
        stats = await examine(folder);
      }
      if (stats === undefined) break;
      if (!stats.isDirectory()) throw obstacle(folder, stats, 'folder');
    }
    return join(this.root, ...parts);
  }

  /** Files that have been moved away no longer count. */
  #measureAgain(): void {
    if (performance.now() - this.#measuredAt < MEASURING_PAUSE_MILLISECONDS) return;
    this.#measuredAt = performance.now();
    const before = this.#used;
    void sizeUnder(this.root).then((size) => this.refund(Math.max(0, before - size)));
  }
}
