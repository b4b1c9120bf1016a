import { createHash, type Hash } from 'node:crypto';
import { tmpdir } from 'node:os';
import { extname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { mimes } from 'mrmime';
import { checkBytes } from '../../checks.js';
import { updateHash } from '../../digest.js';
import type { OpenFile } from '../../disk/files.js';
import { changedError, piecesOf, withInput } from '../../disk/files.js';
import type { Temporary } from '../../disk/temporary.js';
import { createTemporary } from '../../disk/temporary.js';
import { copyBytes } from '../../engine/memory.js';
import type { Runner } from '../../engine/runner.js';
import { invalid } from '../../errors.js';
import { inParallel } from '../../parallel.js';
import { otiToFdt } from '../../rfc5053/fdt.js';
import type { Oti } from '../../rfc5053/oti.js';
import { rfcLayout } from '../../rfc5053/partition.js';
import { distinctEsiLimit, MIN_SOURCE_SYMBOLS } from '../../rfc5053/triple-generator.js';
import type { FileAttributes } from '../wire/fdt-writer.js';
import { appendPath } from '../wire/location.js';
import { cutInto, longestBlockOf, NO_CODE, RAPTOR } from '../wire/object-code.js';
import type { NamedInput } from './inputs.js';
import type { SenderSettings } from './options.js';

const PIECE = 2 ** 20;
const FILES_AT_ONCE = 4;

/** A file that is ready to be sent. It holds none of the file's bytes. */
export interface OutgoingFile {
  readonly input: NamedInput;
  readonly contentLength: number;
  /** In base64. */
  readonly md5: string;
  readonly scheme: number;
  readonly oti: Oti;
  /** For a file on disk: when it was last changed. */
  readonly modified: bigint | undefined;
  /** For a compressed file: where it starts in the spool. */
  readonly spooledAt: number | undefined;
}

function* piecesOfBytes(bytes: Uint8Array): Generator<Buffer> {
  for (let start = 0; start < bytes.length; start += PIECE)
    yield Buffer.from(bytes.buffer, bytes.byteOffset + start, Math.min(PIECE, bytes.length - start));
}

/** Hashes and compresses the files of a session, and reads them again when they are sent. */
export class SessionFiles {
  readonly #settings: SenderSettings;
  readonly #runner: Runner;
  /** Holds all the compressed files, end to end. */
  #spool: Temporary | undefined;
  #spoolLength = 0;

  constructor(settings: SenderSettings, runner: Runner) {
    this.#settings = settings;
    this.#runner = runner;
  }

  /** All of this comes before the first datagram, since a long silence later would end the session. */
  async prepare(inputs: readonly NamedInput[]): Promise<OutgoingFile[]> {
    const { gzip } = this.#settings;
    if (gzip) this.#spool = await createTemporary(join(tmpdir(), 'raptor-fec'), 0o600);
    const files = new Array<OutgoingFile>(inputs.length);
    await inParallel([...inputs.entries()], gzip ? 1 : FILES_AT_ONCE, async ([index, input]) => {
      const { content } = input;
      files[index] = await (typeof content === 'string'
        ? withInput(content, async (file) => {
            const prepared = await this.#prepareOne(input, piecesOf(file, PIECE), file.stats);
            if (await file.hasChanged()) throw changedError(file);
            return prepared;
          })
        : this.#prepareOne(input, piecesOfBytes(content), { size: content.length }));
    });
    return files;
  }

  /** Fills `target` with the bytes that are sent, from `offset` on. */
  async read(
    { input: { content }, contentLength, modified, spooledAt }: OutgoingFile,
    offset: number,
    target: Buffer,
  ): Promise<void> {
    if (spooledAt !== undefined) {
      await this.#spool?.file.read(target, spooledAt + offset);
    } else if (typeof content === 'string') {
      await withInput(content, async (file) => {
        const { length } = await file.read(target, offset);
        if (length < target.length || file.stats.size !== contentLength || file.stats.modified !== modified)
          throw changedError(file);
      });
    } else {
      if (checkBytes('data', content).length < contentLength)
        throw invalid('data', `still ${contentLength} bytes long`, content);
      await this.#runner.run(copyBytes(target, 0, content.subarray(offset, offset + target.length)));
    }
  }

  async close(): Promise<void> {
    await this.#spool?.remove();
  }

  async #prepareOne(
    input: NamedInput,
    pieces: Iterable<Buffer> | AsyncIterable<Buffer>,
    { size, modified }: { size: number; modified?: bigint },
  ): Promise<OutgoingFile> {
    const { symbolSize, subBlockSize, redundancy, is3gpp } = this.#settings;
    const hash = createHash('md5');
    const spooledAt = this.#spool && this.#spoolLength;
    if (this.#spool === undefined) {
      for await (const piece of pieces) await this.#runner.run(updateHash(hash, piece));
    } else {
      // 3GPP hashes the bytes that are sent, and the other receivers the unzipped file.
      await this.#compress(pieces, this.#spool.file, is3gpp ? { zipped: hash } : { plain: hash });
    }
    const transferLength = spooledAt === undefined ? size : this.#spoolLength - spooledAt;
    // Other receivers know no Raptor block of fewer symbols than the RFC defines.
    const isRaptor = redundancy.hasRaptor && Math.ceil(transferLength / symbolSize) >= MIN_SOURCE_SYMBOLS;
    const oti = cutInto(transferLength, symbolSize, isRaptor ? subBlockSize : undefined);
    return {
      input,
      contentLength: size,
      md5: hash.digest('base64'),
      scheme: isRaptor ? RAPTOR : NO_CODE,
      oti,
      modified,
      spooledAt,
    };
  }

  #compress(
    pieces: Iterable<Buffer> | AsyncIterable<Buffer>,
    spool: OpenFile,
    hashes: { plain?: Hash; zipped?: Hash },
  ): Promise<void> {
    const runner = this.#runner;
    // zlib's threads get copies, since the caller's own bytes could be detached under them.
    async function* plain(): AsyncGenerator<Buffer> {
      for await (const piece of pieces) {
        runner.throwIfStopped();
        hashes.plain?.update(piece);
        yield Buffer.from(piece);
      }
    }
    return pipeline(plain(), createGzip({ chunkSize: 2 ** 16 }), async (zipped: AsyncIterable<Buffer>) => {
      for await (const piece of zipped) {
        hashes.zipped?.update(piece);
        await spool.write(piece, this.#spoolLength);
        this.#spoolLength += piece.length;
      }
    });
  }
}

function mediaTypeOf(name: string): string | undefined {
  const extension = extname(name).slice(1).toLowerCase();
  return Object.hasOwn(mimes, extension) ? mimes[extension] : undefined;
}

/** The attributes of a file's entry in the FDT. */
export function attributesOf(
  file: OutgoingFile,
  toi: number,
  { baseUrl, gzip, redundancy, rounds }: SenderSettings,
): FileAttributes {
  const { input, oti, scheme } = file;
  const K = longestBlockOf(oti);
  const layout = rfcLayout(oti);
  const symbols =
    scheme === NO_CODE
      ? K
      : Math.min(distinctEsiLimit(K), rounds * redundancy.packetsOf(layout, layout.block(0), scheme));
  return {
    'Content-Location': appendPath(baseUrl, input.name).href,
    TOI: toi,
    'Content-Length': file.contentLength,
    'Content-Type': input.contentType ?? mediaTypeOf(input.name) ?? 'application/octet-stream',
    'Content-Encoding': gzip ? 'gzip' : undefined,
    'Content-MD5': file.md5,
    ...otiToFdt(oti),
    ...(scheme === NO_CODE && {
      'FEC-OTI-FEC-Encoding-ID': NO_CODE,
      'FEC-OTI-Scheme-Specific-Info': undefined,
    }),
    'FEC-OTI-Maximum-Source-Block-Length': K,
    'FEC-OTI-Max-Number-of-Encoding-Symbols': symbols,
  };
}
