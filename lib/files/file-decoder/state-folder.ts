// The folder in which a FileDecoder keeps what it has. docs/decoder-state.md specifies it.

import type { BlockLayout, ObjectLayout } from '../../codec/block/layout.js';
import { crc32 } from '../../codec/engine/jobs.js';
import type { Oti } from '../../codec/rfc5053/oti.js';
import { systemCode } from '../../common/errors.js';
import { inParallel } from '../../common/parallel.js';
import { syncFolder } from '../../node/disk/atomic-output.js';
import { disk } from '../../node/disk/calls.js';
import { type FileFacts, factsOf, OpenFile, statIfPresent } from '../../node/disk/files.js';
import { lockFolder } from '../../node/disk/folder-lock.js';
import { attempt, ioError, resolveLinks } from '../../node/disk/paths.js';
import { slideOver } from '../../packet-file/byte-source.js';
import { node } from '../../platform/builtins.js';
import { pause } from '../../platform/event-loop.js';
import { createSha256 } from '../../platform/hash.js';
import { localBytes } from '../local-files.js';
import type { Resources } from './resources.js';
import { listAside, removeAside } from './state-choice.js';
import {
  FOLDER_MODE,
  freeStateNames,
  JOURNAL_NAME,
  listFolder,
  removeIfEmpty,
  removeStateFiles,
} from './state-files.js';
import type { StoredObject } from './state-header.js';
import { haveSameOti } from './state-header.js';

const STATE_SUFFIX = '.raptor-partial';
const OWNER_ACCESS = 0o600;
const MARK_LENGTH = 8;
/** A part of the format. */
const WINDOW = 2 ** 20;
/** What a file takes of a disk beyond its bytes, at most. */
const FILE_BYTES = 4096;
/** Other journals may grow by about this much while a block is written. */
const SPARE_BYTES = 2 ** 20;
/** The object is flushed whenever this much more has been written, so that its last flush is short. */
const UNFLUSHED_BYTES = 2 ** 24;

/** Most file systems allow names of 255 bytes. */
export function stateFolderFor(target: string): string {
  const { basename, dirname, join } = node.path;
  const name = basename(target);
  const fits = Buffer.byteLength(name + STATE_SUFFIX) <= 255;
  return join(dirname(target), (fits ? name : createSha256().update(name).digest('hex')) + STATE_SUFFIX);
}

/** What the folder, `header`, `solved` and the end of `object` take of a disk. A decoder does not charge its account for these. */
export function stateBytesBesideBlocks({ sourceBlocks }: Oti): number {
  return 4 * FILE_BYTES + MARK_LENGTH * sourceBlocks;
}

export class StateFolder {
  readonly path: string;
  /** The file that the object is to become. */
  readonly target: string;
  readonly unlock: () => void;
  readonly resources: Resources;
  /** What the account has been charged for each block's journal, and for each block in `object`. */
  readonly #journalBytes = new Map<number, number>();
  readonly #blockBytes = new Map<number, number>();
  #unflushedBytes = 0;
  #flushing: Promise<void> | undefined;

  private constructor(path: string, target: string, unlock: () => void, resources: Resources) {
    this.path = path;
    this.target = target;
    this.unlock = unlock;
    this.resources = resources;
  }

  /** Makes the folder if it is absent, and locks it. */
  static async open(output: string, resources: Resources): Promise<StateFolder> {
    const { promises } = node.fs;
    const target = await resolveLinks(output);
    const path = stateFolderFor(target);
    await promises.mkdir(path, FOLDER_MODE).catch(async (error) => {
      const isOurs = systemCode(error) === 'EEXIST' && (await promises.lstat(path)).isDirectory();
      if (!isOurs) throw ioError('create', path, error);
    });
    return new StateFolder(path, target, await lockFolder(path, output), resources);
  }

  /** The states that were set aside under another digest, and may yet be of this object. */
  async asideLike(object: StoredObject): Promise<StateFolder[]> {
    const states = (await listAside(this.path)).filter(
      ({ stored }) => stored !== undefined && !stored.isSuspect && haveSameOti(stored, object),
    );
    for (const { path } of states) await freeStateNames(path);
    return states.map(({ path }) => new StateFolder(path, this.target, () => {}, this.resources));
  }

  /** Undoes what would make `object` unfit to become the output. */
  async resetObjectFile(length: number): Promise<void> {
    const path = this.#at('object');
    const { size = 0, mode = OWNER_ACCESS } = (await statIfPresent(path)) ?? {};
    // A `finish()` that was cut short may have given it the mode of a read-only output.
    if ((mode & OWNER_ACCESS) !== OWNER_ACCESS)
      await attempt('write', path, node.fs.promises.chmod(path, mode | OWNER_ACCESS));
    if (size > length) await attempt('write', path, node.fs.promises.truncate(path, length));
  }

  async listJournals(): Promise<number[]> {
    const names = await listFolder(this.path);
    return names.flatMap((name) => JOURNAL_NAME.exec(name)?.[1] ?? []).map(Number);
  }

  withJournal<Result>(sbn: number, use: (file: OpenFile) => Promise<Result>): Promise<Result> {
    return this.#with(`block-${sbn}`, (file) => {
      // One for which nothing was reserved is an earlier decoder's, which was charged for it.
      if (!this.#journalBytes.has(sbn)) this.#journalBytes.set(sbn, FILE_BYTES + file.stats.size);
      return use(file);
    });
  }

  /** Throws unless a block's journal may grow to this size. */
  reserveJournal(sbn: number, size: number): void {
    const more = FILE_BYTES + size - (this.#journalBytes.get(sbn) ?? 0);
    if (more <= 0) return;
    this.resources.account.spend(more);
    this.#journalBytes.set(sbn, FILE_BYTES + size);
  }

  async removeJournal(sbn: number): Promise<void> {
    if (!this.#journalBytes.has(sbn)) await this.withJournal(sbn, async () => {});
    await this.#remove(`block-${sbn}`);
    this.resources.account.refund(this.#journalBytes.get(sbn) ?? 0);
    this.#journalBytes.delete(sbn);
  }

  /** Lends the file that holds the solved blocks, each in its place. */
  withObject<Result>(use: (file: OpenFile, path: string) => Promise<Result>): Promise<Result> {
    return this.#with('object', (file) => use(file, this.#at('object')));
  }

  /** Throws unless there is room for a block. Where there is none for its journal too, that is removed first. */
  async #reserveBlock({ sbn, length }: BlockLayout): Promise<void> {
    const { account } = this.resources;
    if (this.#blockBytes.has(sbn)) return;
    try {
      account.spend(length);
    } catch {
      const journaled = this.#journalBytes.get(sbn) ?? 0;
      account.spend(Math.max(0, length - journaled));
      this.#journalBytes.set(sbn, Math.max(length, journaled));
      await this.#remove(`block-${sbn}`);
      this.#journalBytes.set(sbn, 0);
      account.refund(Math.max(0, journaled - length));
    }
    this.#blockBytes.set(sbn, length);
  }

  /** Removes a solved block's journal early, if the disk has room for only one of the two. */
  async #makeRoomFor({ sbn, length }: BlockLayout): Promise<void> {
    const { account } = this.resources;
    const journaled = this.#journalBytes.get(sbn) ?? 0;
    const free = journaled > 0 ? await account.freeBytes?.() : undefined;
    if (free === undefined || free >= length + SPARE_BYTES || free + journaled < length) return;
    await this.#remove(`block-${sbn}`);
    this.#journalBytes.set(sbn, 0);
    account.refund(journaled);
  }

  /** The mark follows the bytes, so a kill between the two leaves the block to be solved again. */
  async storeBlock(block: BlockLayout, bytes: Buffer): Promise<[before: FileFacts, after: FileFacts]> {
    const { sbn, offset } = block;
    await this.#makeRoomFor(block);
    await this.#reserveBlock(block);
    const facts = await this.withObject<[FileFacts, FileFacts]>(async (file) => {
      await file.write(bytes, offset);
      return [file.stats, factsOf(await attempt('examine', this.target, file.handle.stat({ bigint: true })))];
    });
    const mark = Buffer.alloc(MARK_LENGTH);
    mark.writeUInt32BE(1);
    mark.writeUInt32BE(await checksumOf(bytes), 4);
    await this.#with('solved', (file) => file.write(mark, sbn * MARK_LENGTH));
    this.#flushAhead(bytes.length);
    return facts;
  }

  /** Waits for the flush that is under way. The system reports a failure to only one flush, so this throws that of an earlier one. */
  async flushed(): Promise<void> {
    await this.#flushing?.finally(() => (this.#flushing = undefined));
  }

  #flushAhead(written: number): void {
    const { flushing } = this.resources.shared;
    this.#unflushedBytes += written;
    if (this.#unflushedBytes < UNFLUSHED_BYTES || this.#flushing !== undefined || !flushing.isIdle) return;
    this.#unflushedBytes = 0;
    this.#flushing = flushing.run(async () => {
      await this.withObject((file) => attempt('write', this.target, file.handle.sync()));
      this.#flushing = undefined;
    });
    this.#flushing.catch(() => undefined);
  }

  /** The blocks that are marked as solved, and whose bytes are as they were. */
  async solvedBlocks(layout: ObjectLayout): Promise<number[]> {
    const marks = await this.#with('solved', (file) =>
      file.read(Buffer.alloc(layout.blockCount * MARK_LENGTH), 0),
    );
    const solved: number[] = [];
    await this.withObject(async (file) => {
      for (let sbn = 0, at = 0; at + MARK_LENGTH <= marks.length; sbn++, at += MARK_LENGTH) {
        if (marks.readUInt32BE(at) !== 1) continue;
        const { offset, length } = layout.block(sbn);
        this.#blockBytes.set(sbn, length);
        let crc = 0;
        await slideOver(
          localBytes(file),
          { start: offset, end: offset + length, window: WINDOW },
          async (bytes) => {
            crc = await checksumOf(bytes, crc);
            return bytes.length;
          },
        );
        if (crc === marks.readUInt32BE(at + 4) && offset + length <= file.stats.size) solved.push(sbn);
      }
    });
    return solved;
  }

  /** Makes what has been written survive a power cut. */
  async sync(journals: readonly number[]): Promise<void> {
    await this.flushed();
    await inParallel(['object', 'solved', ...journals.map((sbn) => `block-${sbn}`)], 4, (name) =>
      this.#with(name, (file) => attempt('write', this.target, file.handle.sync())),
    );
    for (const folder of [this.path, node.path.dirname(this.path)]) await syncFolder(folder);
  }

  /** Removes our own files and unlocks. The folder stays if it holds anything else. */
  async remove(): Promise<void> {
    await this.flushed().catch(() => undefined);
    // An object that has become the output still takes its room.
    if ((await statIfPresent(this.#at('object'), 'lstat')) === undefined) this.#blockBytes.clear();
    await removeStateFiles(this.path);
    for (const charged of [this.#journalBytes, this.#blockBytes]) {
      for (const bytes of charged.values()) this.resources.account.refund(bytes);
      charged.clear();
    }
    for (const { path } of await listAside(this.path)) await removeAside(path);
    this.unlock();
    await removeIfEmpty(this.path);
  }

  #at(name: string): string {
    return node.path.join(this.path, name);
  }

  #with<Result>(name: string, use: (file: OpenFile) => Promise<Result>): Promise<Result> {
    return OpenFile.update(this.target, this.#at(name), use);
  }

  #remove(name: string): Promise<void> {
    return attempt('remove', this.#at(name), disk().rm(this.#at(name), { force: true }));
  }
}

/** Adds the CRC-32 of each window of the bytes to a sum. */
async function checksumOf(bytes: Buffer, before = 0): Promise<number> {
  let sum = before;
  for (let start = 0; start < bytes.length; start += WINDOW) {
    sum = (sum + crc32(bytes.subarray(start, start + WINDOW))) >>> 0;
    await pause();
  }
  return sum;
}
