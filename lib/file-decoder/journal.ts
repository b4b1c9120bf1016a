import type { OpenFile } from '../disk/files.js';
import type { Copier } from '../engine/copy-list.js';
import { crc32 } from '../engine/index.js';
import { borrow, giveBack } from '../engine/memory.js';
import { localBytes, slideOver } from '../packet-file/byte-source.js';
import { inParallel } from '../parallel.js';
import { ENTRY_HEADER_LENGTH, writeEntry } from './entries.js';
import type { StateFolder } from './state-folder.js';

/** Entries wait in pages of this size, and a chunk on disk holds at most as much. */
const PAGE = 2 ** 20;
/** Several blocks of default size, so that a block whose packets come in order is solved before it is ever written. */
const MOST_PAGES = 44;
export const LONGEST_PIECE: number = PAGE / 4;
const CHUNK_HEADER_LENGTH = 8;
const FILES_AT_ONCE = 4;

/** The block's number ties a chunk to its file. */
function checksumOf(sbn: number, entries: Buffer): number {
  return (crc32(entries) ^ sbn) >>> 0;
}

/** Holds the entries of the blocks that are not solved: the latest in memory, and the others in one file for each block. */
export class Journal {
  readonly #state: StateFolder;
  /** By number. The early ones go once no entry waits in them. */
  readonly #pages = new Map<number, Buffer>();
  #pageCount = 0;
  /** Where the next entry goes, counting through all pages. */
  #position = 0;
  /** For each block, the start and the end of each of its runs of entries. No run crosses a page's end. */
  readonly #waiting = new Map<number, number[]>();
  /** For each block that has a file, how much of that is sound. */
  readonly #fileLengths = new Map<number, number>();

  constructor(state: StateFolder) {
    this.#state = state;
  }

  get isFull(): boolean {
    return this.#pages.size >= MOST_PAGES;
  }

  /** The blocks that have a file. */
  get filed(): number[] {
    return [...this.#fileLengths.keys()];
  }

  /** Its arguments after the first are those of `writeEntry`. */
  append(sbn: number, word: number, bytes: Uint8Array, from: number, length: number, copies: Copier): void {
    if (this.#position + ENTRY_HEADER_LENGTH + length >= this.#pageCount * PAGE) {
      this.#position = this.#pageCount * PAGE;
      this.#pages.set(this.#pageCount++, borrow(PAGE));
    }
    const start = this.#position;
    writeEntry(this.#pageAt(start), start % PAGE, word, bytes, from, length, copies);
    this.#position += ENTRY_HEADER_LENGTH + length;
    const runs = this.#waiting.get(sbn);
    if (runs === undefined) this.#waiting.set(sbn, [start, this.#position]);
    else if (runs[runs.length - 1] === start) runs[runs.length - 1] = this.#position;
    else runs.push(start, this.#position);
  }

  /** Writes what waits. What cannot be written goes on waiting. */
  async flush(): Promise<void> {
    await inParallel([...this.#waiting], FILES_AT_ONCE, async ([sbn, runs]) => {
      await this.#state.withJournal(sbn, (file) => this.#write(file, sbn, runs));
      this.#waiting.delete(sbn);
    });
    this.release();
  }

  /** Shows `visit` the entries of a block, some at a time. A file is read up to its first damaged chunk. */
  async replay(sbn: number, visit: (entries: Buffer) => Promise<void> | undefined): Promise<void> {
    const end = this.#fileLengths.get(sbn);
    if (end !== undefined) await this.recover(sbn, visit, end);
    for (const run of this.#viewsOf(this.#waiting.get(sbn) ?? [])) await visit(run);
  }

  /** Reads a block's file. Later entries will follow the last chunk that is sound. */
  async recover(
    sbn: number,
    visit: (entries: Buffer) => Promise<void> | undefined,
    end = Number.POSITIVE_INFINITY,
  ): Promise<void> {
    let sound = 0;
    await this.#state.withJournal(sbn, (file) => {
      const range = { start: 0, end: Math.min(end, file.stats.size), window: 2 * PAGE };
      return slideOver(localBytes(file), range, async (bytes, position) => {
        for (let at = 0; ; sound = position + at) {
          if (at + CHUNK_HEADER_LENGTH > bytes.length) return at;
          const length = bytes.readUInt32BE(at);
          if (length === 0 || length > PAGE) return undefined;
          const entries = bytes.subarray(at + CHUNK_HEADER_LENGTH, at + CHUNK_HEADER_LENGTH + length);
          if (entries.length < length) return at;
          if (bytes.readUInt32BE(at + 4) !== checksumOf(sbn, entries)) return undefined;
          await visit(entries);
          at += CHUNK_HEADER_LENGTH + length;
        }
      });
    });
    this.#fileLengths.set(sbn, sound);
  }

  /** For a block that is solved. */
  async drop(sbn: number): Promise<void> {
    this.#waiting.delete(sbn);
    // Blocks are listed in the order of their first entries.
    const [oldest] = this.#waiting.values();
    if (oldest === undefined) this.release();
    else this.#freePagesBefore(Math.floor(oldest[0] / PAGE));
    if (this.#fileLengths.delete(sbn)) await this.#state.removeJournal(sbn);
  }

  /** Forgets what waits. */
  release(): void {
    this.#freePagesBefore(this.#pageCount);
    this.#waiting.clear();
    [this.#position, this.#pageCount] = [0, 0];
  }

  #freePagesBefore(end: number): void {
    for (const [number, page] of this.#pages) if (number < end && this.#pages.delete(number)) giveBack(page);
  }

  #pageAt(position: number): Buffer {
    return this.#pages.get(Math.floor(position / PAGE)) as Buffer;
  }

  *#viewsOf(runs: readonly number[]): Generator<Buffer> {
    for (let i = 0; i < runs.length; i += 2) {
      const offset = runs[i] % PAGE;
      yield this.#pageAt(runs[i]).subarray(offset, offset + runs[i + 1] - runs[i]);
    }
  }

  async #write(file: OpenFile, sbn: number, runs: readonly number[]): Promise<void> {
    const chunk = borrow(CHUNK_HEADER_LENGTH + PAGE);
    let position = this.#fileLengths.get(sbn) ?? 0;
    let end = CHUNK_HEADER_LENGTH;
    const writeChunk = async (): Promise<void> => {
      chunk.writeUInt32BE(end - CHUNK_HEADER_LENGTH);
      chunk.writeUInt32BE(checksumOf(sbn, chunk.subarray(CHUNK_HEADER_LENGTH, end)), 4);
      await file.write(chunk.subarray(0, end), position);
      position += end;
      end = CHUNK_HEADER_LENGTH;
    };
    this.#fileLengths.set(sbn, position);
    try {
      for (const run of this.#viewsOf(runs)) {
        if (end + run.length > chunk.length) await writeChunk();
        chunk.set(run, end);
        end += run.length;
      }
      await writeChunk();
    } finally {
      giveBack(chunk);
    }
    this.#fileLengths.set(sbn, position);
  }
}
