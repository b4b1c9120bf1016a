import type { BlockLayout } from '../block/layout.js';
import { node } from '../builtins.js';
import { createSha256, updateHash } from '../digest.js';
import { allocate, ownCopy, ScratchBuffer } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';
import { blockParts } from './block-parts.js';
import { ChecksumTable, packetChecksums } from './checksum-table.js';
import type { FilePlan } from './encode-file.js';
import { FileLayout } from './format.js';
import type { Original } from './original.js';
import { encodeTimeRecord } from './time-record.js';

/** A slow reader holds up only this much of the source records. */
const SOURCE_BYTES = 2 ** 20;

/** Reads an object block by block, and refuses a block that differs from what an earlier read gave. */
class BlockRereader {
  readonly #original: Original;
  readonly #runner: Runner;
  readonly #scratch = new ScratchBuffer();
  readonly #crcs: number[] = [];

  constructor(original: Original, runner: Runner) {
    this.#original = original;
    this.#runner = runner;
  }

  /** The bytes are valid until the next call. */
  async read(block: BlockLayout): Promise<Buffer> {
    const bytes = await this.#original.read(this.#scratch.take(block.length), block.offset);
    if (bytes.length < block.length) throw this.#original.changedError();
    // Threads take the CRCs, where a second SHA-256 would double the event loop's work.
    const crc = node.zlib.crc32(await this.#runner.run(packetChecksums(block, 1, bytes)));
    this.#crcs[block.sbn] ??= crc;
    if (this.#crcs[block.sbn] !== crc) throw this.#original.changedError();
    return bytes;
  }

  release(): void {
    this.#scratch.release();
  }
}

/** The two copies of the checksums, and the zeros between them. */
function* tablePieces({ copies: [first, second] }: ChecksumTable, chunks: Buffer[]): Generator<Buffer> {
  if (chunks.length === 0) return;
  // The reader may change or transfer what it gets.
  for (const each of chunks) yield ownCopy(each);
  const gap = second - first - chunks.length * chunks[0].length;
  if (gap > 0) yield Buffer.alloc(gap);
  yield* chunks;
}

/**
 * A packet file from front to back, in pieces that become the caller's. The header holds the digest, so the object is
 * read twice. `Runner.forEach` is of no use here: a stalled reader would keep its permits from all other calls.
 */
export async function* filePieces(
  original: Original,
  plan: FilePlan,
  runner: Runner,
): AsyncGenerator<Buffer> {
  const { layout: object, selection } = plan;
  const layout = FileLayout.of(plan);
  const table = plan.hasChecksums ? new ChecksumTable(layout) : undefined;
  const encoding = { layout, selection, table, runner, sourceBytes: SOURCE_BYTES };
  const blocks = new BlockRereader(original, runner);
  try {
    const hash = createSha256();
    for (let sbn = 0; sbn < object.blockCount; sbn++)
      await runner.run(updateHash(hash, await blocks.read(object.block(sbn))));
    const sha256 = hash.digest('hex');
    yield layout.encodeHeader(sha256);

    const chunks: Buffer[] = [];
    for (let sbn = 0; sbn < object.blockCount; sbn++) {
      const block = object.block(sbn);
      for await (const { kind, bytes } of blockParts(encoding, block, await blocks.read(block), allocate)) {
        if (kind === 'records') yield bytes;
        else chunks.push(bytes);
      }
      runner.advance(block.length, object.transferLength);
    }
    if (await original.hasChanged()) throw original.changedError();
    yield layout.encodeHeader(sha256);

    if (table === undefined) return;
    yield* tablePieces(table, chunks);
    if (plan.modified !== undefined) yield encodeTimeRecord(plan.modified, sha256);
  } finally {
    blocks.release();
  }
}
