import type { Background } from '../engine/background.js';
import { OpenFile, quoted } from './disk/files.js';
import {
  decodeHeader,
  HEADER_LENGTH,
  type Header,
  headerError,
  type RecordRange,
} from './packet-file/format.js';
import { intactPackets, type RecordSource } from './packet-file/records.js';

/** A packet file on disk. */
export class FileSource implements RecordSource {
  readonly name: string;
  readonly header: Header;
  readonly file: OpenFile;
  readonly #background: Background;
  /** With only the last header to go by, records are found from the end, in case the start is cut off. */
  readonly #shift: number;

  private constructor(file: OpenFile, header: Header, shift: number, background: Background) {
    this.name = quoted(file.path);
    this.header = header;
    this.file = file;
    this.#shift = shift;
    this.#background = background;
  }

  static async open(path: string, background: Background): Promise<FileSource> {
    const file = await OpenFile.forReading(path);
    try {
      const { size } = file.stats;
      const front = await file.read(Buffer.alloc(HEADER_LENGTH), 0);
      const first = decodeHeader(quoted(path), front);
      if (first !== undefined) return new FileSource(file, first, 0, background);
      const last = decodeHeader(
        quoted(path),
        await file.read(Buffer.alloc(HEADER_LENGTH), Math.max(0, size - HEADER_LENGTH)),
      );
      if (last === undefined) throw headerError(quoted(path), front);
      // The bound keeps the work in proportion to the file, whatever its header claims.
      return new FileSource(file, last, Math.max(size - last.layout.fileLength, -8 * size), background);
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async read(range: RecordRange, scratch: Buffer): Promise<Uint8Array[] | undefined> {
    const { layout } = this.header;
    const position = layout.offsetOf(range.index) + this.#shift;
    const length = range.run.count * layout.recordLength;
    if (position >= this.file.stats.size) return undefined;
    const cutOff = Math.max(0, -position);
    if (cutOff >= length) return [];
    const read = await this.file.read(scratch.fill(0, 0, cutOff).subarray(cutOff, length), position + cutOff);
    return this.#background.run(intactPackets(layout, range, scratch.subarray(0, cutOff + read.length)));
  }

  close(): Promise<void> {
    return this.file.close();
  }
}
