import type { Background } from '../engine/background.js';
import { RaptorError } from '../errors.js';
import {
  decodeHeader,
  HEADER_LENGTH,
  type Header,
  headerError,
  type RecordRange,
} from '../io/packet-file/format.js';
import { intactPackets, type RecordSource } from '../io/packet-file/records.js';
import { type HttpClient, RemoteFile } from './remote-file.js';

/** Told why a URL was given up. */
export type OnFailure = (error: RaptorError) => void;

/** A packet file on an HTTP server. Once it fails, it reports that and has no more records. */
export class HttpSource implements RecordSource {
  readonly name: string;
  readonly header: Header;
  readonly #file: RemoteFile;
  readonly #headerBytes: Buffer;
  readonly #headerAt: number;
  readonly #client: HttpClient;
  readonly #background: Background;
  readonly #onFailure: OnFailure;
  #hasFailed = false;

  private constructor(
    file: RemoteFile,
    found: FoundHeader,
    client: HttpClient,
    background: Background,
    onFailure: OnFailure,
  ) {
    this.name = file.name;
    this.header = found.header;
    this.#file = file;
    this.#headerBytes = found.bytes;
    this.#headerAt = found.position;
    this.#client = client;
    this.#background = background;
    this.#onFailure = onFailure;
  }

  /** Undefined if it fails. */
  static async open(
    url: URL,
    client: HttpClient,
    background: Background,
    onFailure: OnFailure,
  ): Promise<HttpSource | undefined> {
    const file = new RemoteFile(url, client);
    try {
      return new HttpSource(file, await findHeader(file), client, background, onFailure);
    } catch (error) {
      file.close();
      if (!(error instanceof RaptorError)) throw error;
      onFailure(error);
      return undefined;
    }
  }

  async read(range: RecordRange, scratch: Buffer): Promise<Uint8Array[] | undefined> {
    if (this.#hasFailed) return undefined;
    const { layout } = this.header;
    try {
      const bytes = await this.#readUnchanged(scratch, layout.offsetOf(range.index));
      return bytes.length === 0 ? undefined : await this.#background.run(intactPackets(layout, range, bytes));
    } catch (error) {
      if (!(error instanceof RaptorError) || error.code !== 'ERR_RAPTOR_FETCH') throw error;
      this.#giveUp(error);
      return undefined;
    }
  }

  async close(): Promise<void> {
    this.#file.close();
  }

  #giveUp(error: RaptorError): void {
    if (!this.#hasFailed) this.#onFailure(error);
    this.#hasFailed = true;
  }

  /**
   * A record does not name its object, and a validator can miss a change: nginx's holds only the size and the
   * second. So the header is read again after each new answer, and must come with the same validator.
   */
  async #readUnchanged(target: Buffer, position: number): Promise<Buffer> {
    const file = this.#file;
    for (let round = 0; round <= this.#client.retries; round++) {
      file.validators.clear();
      const { bytes, error } = await file.readSome(target, position);
      if (error !== undefined) this.#giveUp(error);
      if (file.validators.size === 0 || bytes.length === 0) return bytes;
      if (!(await file.read(Buffer.alloc(HEADER_LENGTH), this.#headerAt)).equals(this.#headerBytes)) break;
      if (file.validators.size === 1) return bytes;
    }
    throw new RaptorError('ERR_RAPTOR_FETCH', `${this.name}: the file was replaced while it was being read`);
  }
}

interface FoundHeader {
  readonly header: Header;
  readonly bytes: Buffer;
  readonly position: number;
}

async function findHeader(file: RemoteFile): Promise<FoundHeader> {
  const front = await file.read(Buffer.alloc(HEADER_LENGTH), 0);
  const first = decodeHeader(file.name, front);
  if (first !== undefined) return { header: first, bytes: front, position: 0 };
  const position = (file.length ?? 0) - HEADER_LENGTH;
  // Not from a server that would send a large file whole, only to show its last bytes.
  const bytes =
    position > 0 && !file.isStreaming ? await file.read(Buffer.alloc(HEADER_LENGTH), position) : front;
  const last = decodeHeader(file.name, bytes);
  if (last === undefined) throw headerError(file.name, front);
  return { header: last, bytes, position };
}
