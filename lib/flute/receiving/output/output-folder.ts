import type { BigIntStats } from 'node:fs';
import { lstat, mkdir, rm, rmdir, statfs } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { RaptorError, systemCode } from '../../../common/errors.js';
import { makeFolder, publish, syncFolder } from '../../../node/disk/atomic-output.js';
import type { FileFacts, OpenFile } from '../../../node/disk/files.js';
import { copyFile, factsOf, withInput } from '../../../node/disk/files.js';
import { attempt, ioError, quoted } from '../../../node/disk/paths.js';
import { settlePermissions } from '../../../node/disk/permissions.js';
import { withTemporary } from '../../../node/disk/temporary.js';
import { walk } from '../../../node/disk/walk.js';
import type { SteadyTime } from '../../clock.js';
import { WORK_FOLDER } from '../../wire/location.js';
import { DiskUse, ENTRY_BYTES } from './disk-use.js';
import { SavedStates } from './saved-states.js';
import { SharedCalls } from './shared-calls.js';

/** Room is made once less than this is left, or than this share of the limit. */
const WANTED_ROOM = { bytes: 64 * 2 ** 20, share: 1 / 16 };
/** A file system's times may be this coarse. */
const TIME_ERROR_MILLISECONDS = 2000;
/** A disk may refuse a write while it still shows this much as free. */
const FREE_ERROR_BYTES = 2 ** 20;

/** With `bfree`, what only root may use counts too. A file system that gives no figures is taken to have room. */
async function freeBytes(path: string, kind: 'bfree' | 'bavail'): Promise<number> {
  const stats = await statfs(path).catch(() => undefined);
  return stats?.blocks ? stats[kind] * stats.bsize : Number.POSITIVE_INFINITY;
}

function examine(path: string): Promise<BigIntStats | undefined> {
  return lstat(path, { bigint: true }).catch((error) => {
    if (systemCode(error) !== 'ENOENT') throw ioError('examine', path, error);
    return undefined;
  });
}

/** What has been put under the folder since then, outside the work folder. */
async function sizeAddedTo(root: string, since: number): Promise<number> {
  let total = 0;
  const isWanted = (path: string, isFolder: boolean): boolean => {
    if (isFolder) total += ENTRY_BYTES;
    return path !== join(root, WORK_FOLDER);
  };
  for await (const path of walk(root, isWanted, () => {})) {
    const stats = await examine(path).catch(() => undefined);
    if (stats !== undefined && stats.ctimeMs >= since) total += ENTRY_BYTES + Number(stats.size);
  }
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
  readonly states: SavedStates;
  readonly #use: DiskUse;
  /** Small files come many at a time, and mostly for one folder. */
  readonly #examinations = new SharedCalls(examine);
  readonly #flushes = new SharedCalls(syncFolder);
  #opening: Promise<void> | undefined;

  constructor(root: string, diskLimit: number, time: SteadyTime) {
    const start = Date.now() - TIME_ERROR_MILLISECONDS;
    this.root = resolve(root);
    this.diskLimit = diskLimit;
    this.#use = new DiskUse(diskLimit, () => sizeAddedTo(this.root, start));
    this.states = new SavedStates(join(this.root, WORK_FOLDER), this.#use, time);
  }

  /** Makes the folder, and counts what earlier receivers have left unfinished. */
  open(): Promise<void> {
    this.#opening ??= (async () => {
      await makeFolder(this.root);
      await this.#descend([WORK_FOLDER], true);
      await this.states.load();
    })();
    return this.#opening;
  }

  /** A path for something unfinished. Another receiver may have tidied the folder away, so it is made each time. */
  async workPath(name: string): Promise<string> {
    await this.open();
    return join(await this.#descend([WORK_FOLDER], true), name);
  }

  /** Counts bytes that are about to be written, or throws. */
  spend(bytes: number): void {
    const wanted = bytes + Math.min(WANTED_ROOM.bytes, WANTED_ROOM.share * this.diskLimit);
    if (this.#use.room < wanted && !this.states.isSweeping) void this.#makeRoom(wanted);
    this.#use.spend(bytes);
  }

  refund(bytes: number): void {
    this.#use.refund(bytes);
  }

  freeBytes(): Promise<number> {
    return freeBytes(this.root, 'bavail');
  }

  /** For a large file that begins. It throws if the disk could not hold the file even with no other unfinished one. */
  async admit(bytes: number, overhead: number): Promise<void> {
    const free = await freeBytes(this.root, 'bfree');
    if (free < bytes) {
      if (free + (await this.states.size()) < bytes)
        throw new RaptorError('ERR_RAPTOR_IO', `the disk has no room for its ${bytes} bytes`);
      await this.states.giveUpOldest(bytes - free);
    }
    await this.#makeRoom(bytes + overhead);
  }

  /**
   * Says why a file of this size could not be written. Giving up other unfinished files helps only if the disk is
   * `crowded`. The lack of room is `elsewhere` if a subfolder is another file system.
   */
  async causeOf(error: unknown, bytes: number): Promise<'crowded' | 'too small' | 'elsewhere' | 'other'> {
    const code = systemCode((error as Error | undefined)?.cause);
    if (code !== 'ENOSPC' && code !== 'EDQUOT') return 'other';
    const free = Math.min(this.#use.room, await this.freeBytes());
    if (code === 'ENOSPC' && free > bytes + FREE_ERROR_BYTES) return 'elsewhere';
    return free + (await this.states.size()) < bytes ? 'too small' : 'crowded';
  }

  /** Finds the files that have been moved away, and if that is not enough, gives up old unfinished ones. */
  async #makeRoom(bytes: number): Promise<void> {
    const wanted = Math.min(bytes, 2 * WANTED_ROOM.bytes);
    if (this.#use.room < wanted) await this.#use.measureAgain();
    if (this.#use.room < wanted) await this.states.sweep(wanted);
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

  /** Gives a finished file its name. `spent` is what has been counted for it. */
  async place(file: OpenFile, temporary: string, path: string, spent: number): Promise<void> {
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
    this.#use.notePlaced(spent);
    if (replaced !== undefined) this.#use.noteGone(replaced.size);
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
        // Someone may have removed the whole folder.
        if (parent === this.root) await makeFolder(parent);
        const bytes = part === WORK_FOLDER ? 0 : ENTRY_BYTES;
        this.spend(bytes);
        await mkdir(folder).then(
          () => this.#use.notePlaced(bytes),
          (error) => {
            this.refund(bytes);
            if (systemCode(error) !== 'EEXIST') throw ioError('create', folder, error);
          },
        );
        await this.#flushes.ask(parent);
        stats = await examine(folder);
      }
      if (stats === undefined) break;
      if (!stats.isDirectory()) throw obstacle(folder, stats, 'folder');
    }
    return join(this.root, ...parts);
  }
}
