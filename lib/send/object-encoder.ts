import { consecutiveRun } from '../block/block-code.js';
import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { ByteCache } from '../byte-cache.js';
import { checkBytes, checkInteger } from '../checks.js';
import { Closable } from '../closable.js';
import { ownCopy } from '../engine/memory.js';
import { closedError, invalid } from '../errors.js';
import type { OwnBuffer } from '../own-buffer.js';
import { MAX_ESI } from '../rfc5053/payload-id.js';
import { runSync } from '../steps.js';
import { BATCH_BYTES, type Batch, batchesOf } from './batches.js';
import { takeTurns } from './interleaving.js';
import { PacketWriter } from './packet-writer.js';
import type { PacketSelection } from './selection.js';
import { packetCount } from './selection.js';

/** Solved blocks are kept up to this size, so that packets in any order stay cheap. */
const SOLVED_BLOCKS_BYTES = 256 * 2 ** 20;

/** When blocks are interleaved, every one has a batch in hand. */
const INTERLEAVED_SOURCE_BYTES = 2 ** 16;

/** Throws if the caller's buffer has been detached or has shrunk since its length was taken. */
function checkUnchanged(data: Uint8Array, layout: ObjectLayout): void {
  if (checkBytes('data', data).length < layout.transferLength) {
    throw invalid('data', `still ${layout.transferLength} bytes long`, data);
  }
}

export function blockBytes(data: Uint8Array, layout: ObjectLayout, block: BlockLayout): Uint8Array {
  checkUnchanged(data, layout);
  return data.subarray(block.offset, block.offset + block.length);
}

/** Holds an object that is being encoded, for any scheme. It reads `data` as it goes, so `data` must not change. */
export abstract class ObjectEncoder extends Closable {
  /** A packet holds this many symbols (G). The decoder need not know it. */
  readonly symbolsPerPacket: number;
  #data: Uint8Array | undefined;
  readonly #layout: ObjectLayout;
  readonly #writers = new ByteCache<number, PacketWriter>(SOLVED_BLOCKS_BYTES, (writer) => writer.release());

  /** @internal */
  protected constructor(data: Uint8Array, layout: ObjectLayout, symbolsPerPacket: number) {
    super();
    this.#data = data;
    this.#layout = layout;
    this.symbolsPerPacket = symbolsPerPacket;
  }

  /** Returns the packet that starts with this symbol. It ends early at the last source symbol and at the last ESI. */
  packet(sbn: number, esi: number): OwnBuffer {
    const layout = this.#layout;
    const data = this.#openData();
    if (layout.blockCount === 0)
      throw invalid('sbn', 'the number of a block, and an empty object has none', sbn);
    const block = layout.block(checkInteger('sbn', sbn, 0, layout.blockCount - 1));
    const { K, idLimit, parameters } = block.code;
    const id = block.code.firstId(checkInteger('esi', esi, 0, MAX_ESI));
    const symbols = Math.min(this.symbolsPerPacket, (id < K ? K : idLimit) - id);
    const refusal = layout.refuse?.(block, esi, symbols);
    if (refusal !== undefined) throw invalid('esi', `that of a packet (${refusal.message})`, esi);
    const bytes = blockBytes(data, layout, block);
    const cost = parameters.L * block.symbolSize * Math.min(2, block.subSymbolSizes.length);
    const writer = this.#writers.get(sbn) ?? this.#writers.set(sbn, new PacketWriter(block, bytes), cost);
    const batch: Batch = { run: consecutiveRun(esi, 1, symbols), kind: id < K ? 'source' : 'repair' };
    return runSync(writer.packets(batch))[0];
  }

  /** Frees the memory now. Results that were returned stay valid, and other methods then throw. */
  close(): void {
    this.#writers.clear();
    this.#data = undefined;
  }

  /** @internal Each block's source packets come before its repair packets. */
  protected transmit(selection: PacketSelection): IterableIterator<OwnBuffer> {
    this.#openData();
    return selection.isInterleaved ? this.#interleave(selection) : this.#generate(selection);
  }

  *#generate(selection: PacketSelection): Generator<OwnBuffer> {
    for (let sbn = 0; sbn < this.#layout.blockCount; sbn++)
      yield* this.#generateBlock(this.#layout.block(sbn), selection);
  }

  *#interleave(selection: PacketSelection): Generator<OwnBuffer> {
    const blocks = Array.from({ length: this.#layout.blockCount }, (_, sbn) => this.#layout.block(sbn));
    const packets = blocks.map((block) => this.#generateBlock(block, selection, INTERLEAVED_SOURCE_BYTES));
    for (const sbn of takeTurns(blocks.map((block) => packetCount(block, selection))))
      yield packets[sbn].next().value;
    for (const rest of packets) yield* rest;
  }

  *#generateBlock(
    block: BlockLayout,
    selection: PacketSelection,
    sourceBytes?: number,
  ): Generator<OwnBuffer> {
    const writer = new PacketWriter(block, blockBytes(this.#openData(), this.#layout, block));
    for (const batch of batchesOf(block, selection, BATCH_BYTES, sourceBytes))
      yield* this.#generateBatch(writer, batch);
    writer.release();
  }

  *#generateBatch(writer: PacketWriter, batch: Batch): Generator<OwnBuffer> {
    let packets = runSync(writer.packets(batch));
    for (let i = 0; i < packets.length; i++) {
      // The caller has transferred the batch's buffer, and may do so again, so each packet now gets its own.
      if (packets[i].length === 0) packets = runSync(writer.packets(batch)).map(ownCopy);
      yield packets[i];
      checkUnchanged(this.#openData(), this.#layout);
    }
  }

  #openData(): Uint8Array {
    if (this.#data === undefined) throw closedError('encoder');
    return this.#data;
  }
}
