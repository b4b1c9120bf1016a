// The folder in which a FileDecoder keeps what it has. docs/decoder-state.md specifies it.

import type { BlockLayout, ObjectLayout } from '../../block/layout.js';
import { node } from '../../builtins.js';
import { createSha256 } from '../../digest.js';
import { crc32 } from '../../engine/index.js';
import { pause } from '../../engine/pacing.js';
import { inParallel } from '../../parallel.js';
import { syncFolder, toFile } from '../disk/atomic-output.js';
import { disk } from '../disk/calls.js';
import { OpenFile, statIfPresent, withInput } from '../disk/files.js';
import { lockFolder } from '../disk/folder-lock.js';
import { attempt, ioError, resolveLinks, systemCode } from '../disk/paths.js';
import { localBytes, slideOver } from '../packet-file/byte-source.js';
import type { StoredObject } from './state-header.js';
import { checkStateHeader, encodeStateHeader, STATE_HEADER_LENGTH } from './state-header.js';

const STATE_SUFFIX = '.raptor-partial';
const JOURNAL_NAME = /^block-(\d+)$/;
const MARK_LENGTH = 8;
/** A part of the format. */
const WINDOW = 2 ** 20;

/** Most file systems allow names of 255 bytes. */
function folderFor(target: string): string {
  const { basename, dirname, join } = node.path;
  const name = basename(target);
  const fits = Buffer.byteLength(name + STATE_SUFFIX) <= 255;
  return join(dirname(target), (fits ? name : createSha256().update(name).digest('hex')) + STATE_SUFFIX);
}

export class StateFolder {
  readonly path: string;
  /** The file that the object is to become. */
  readonly target: string;
  readonly unlock: () => void;

  private constructor(path: string, target: string, unlock: () => void) {
    this.path = path;
    this.target = target;
    this.unlock = unlock;
  }

  /** Makes the folder if it is absent, and locks it. */
  static async open(output: string): Promise<StateFolder> {
    const { promises } = node.fs;
    const target = await resolveLinks(output);
    const path = folderFor(target);
    await promises.mkdir(path, 0o700).catch(async (error) => {
      const isOurs = systemCode(error) === 'EEXIST' && (await promises.lstat(path)).isDirectory();
      if (!isOurs) throw ioError('create', path, error);
    });
    return new StateFolder(path, target, await lockFolder(path, output));
  }

  /** Writes the header, or checks the one that is there. Returns the object's digest, if that is known. */
  async claimFor(object: StoredObject): Promise<string | undefined> {
    const header = this.#at('header');
    if ((await statIfPresent(header)) !== undefined) {
      const bytes = await withInput(header, (file) => file.read(Buffer.alloc(STATE_HEADER_LENGTH), 0));
      return checkStateHeader(this.path, bytes, object);
    }
    // A removal was cut short, and nothing says which object these are of.
    for (const sbn of await this.listJournals()) await this.removeJournal(sbn);
    for (const name of ['solved', 'object']) await this.#remove(name);
    await toFile(header, {})([], (file) => file.write(encodeStateHeader(object), 0));
    return object.sha256;
  }

  async listJournals(): Promise<number[]> {
    const names = await attempt('list', this.path, node.fs.promises.readdir(this.path));
    return names.flatMap((name) => JOURNAL_NAME.exec(name)?.[1] ?? []).map(Number);
  }

  withJournal<Result>(sbn: number, use: (file: OpenFile) => Promise<Result>): Promise<Result> {
    return this.#with(`block-${sbn}`, use);
  }

  removeJournal(sbn: number): Promise<void> {
    return this.#remove(`block-${sbn}`);
  }

  /** Lends the file that holds the solved blocks, each in its place. */
  withObject<Result>(use: (file: OpenFile, path: string) => Promise<Result>): Promise<Result> {
    return this.#with('object', (file) => use(file, this.#at('object')));
  }

  /** The mark follows the bytes, so a kill between the two leaves the block to be solved again. */
  async storeBlock({ sbn, offset }: BlockLayout, bytes: Buffer): Promise<void> {
    await this.withObject((file) => file.write(bytes, offset));
    const mark = Buffer.alloc(MARK_LENGTH);
    mark.writeUInt32BE(1);
    mark.writeUInt32BE(await checksumOf(bytes), 4);
    await this.#with('solved', (file) => file.write(mark, sbn * MARK_LENGTH));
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
    await inParallel(['object', 'solved', ...journals.map((sbn) => `block-${sbn}`)], 4, (name) =>
      this.#with(name, (file) => attempt('write', this.target, file.handle.sync())),
    );
    for (const folder of [this.path, node.path.dirname(this.path)]) await syncFolder(folder);
  }

  /** The header goes first, so that a kill leaves nothing that would be trusted. */
  async remove(): Promise<void> {
    await this.#remove('header');
    // A recursive removal would start on all files at once.
    await inParallel(await this.listJournals(), 4, (sbn) => this.removeJournal(sbn));
    await attempt('remove', this.path, node.fs.promises.rm(this.path, { recursive: true, force: true }));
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
