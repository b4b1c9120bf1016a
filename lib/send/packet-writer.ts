import { type EsiRun, esiAt } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import { interleave } from '../block/sub-blocks.js';
import { encodeRun, IntermediateSymbols } from '../block/symbol-encoding.js';
import { activeEngine } from '../engine/index.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import { borrow, giveBack } from '../engine/memory.js';
import { PAYLOAD_ID_LENGTH, writePayloadId } from '../rfc5053/payload-id.js';
import { inSlices, type Steps } from '../steps.js';
import { type Allocator, type Batch, type PlannedBatch, roomFor, rowsOfBatch } from './batches.js';

function writeSomePayloadIds(packets: Rows, sbn: number, run: EsiRun, start: number, end: number): void {
  const { bytes, offset, stride } = packets;
  for (let i = start; i < end; i++) writePayloadId(bytes, offset + i * stride, sbn, esiAt(run, i));
}

export function writePayloadIds(packets: Rows, sbn: number, run: EsiRun): Steps {
  return inSlices(packets.count, (start, end) => writeSomePayloadIds(packets, sbn, run, start, end));
}

/** Holds one source block, and writes its packets (§5.3.2). */
export class PacketWriter {
  readonly block: BlockLayout;
  readonly #bytes: Uint8Array;
  readonly #stride: number;
  #interleaved: Buffer | undefined;
  #intermediate: IntermediateSymbols | undefined;

  /**
   * `bytes` are the block's part of the object, and are not copied. Where only repair packets are wanted and
   * there are no sub-blocks, its symbols may lie `stride` apart.
   */
  constructor(block: BlockLayout, bytes: Uint8Array, stride: number = block.symbolSize) {
    this.block = block;
    this.#bytes = bytes;
    this.#stride = stride;
  }

  /** Writes each packet of the batch to the start of a row, filling up a short last one with zeros. */
  *write({ run, kind }: PlannedBatch, packets: Rows): Steps {
    const { bytes, offset, stride, count } = packets;
    const payloads = rowsOf(bytes, stride, count, offset + PAYLOAD_ID_LENGTH);
    const T = this.block.symbolSize;
    if (kind === 'source') {
      yield* this.#writeSource(run, payloads);
    } else if (run.group === 1) {
      yield* this.#writeRepair(run, kind, payloads);
    } else {
      const width = run.group * T;
      const symbols = borrow(count * width);
      yield* this.#writeRepair(run, kind, rowsOf(symbols, T, count * run.group));
      yield* activeEngine.copyRows(width, payloads, rowsOf(symbols, width, count));
      giveBack(symbols);
    }
    yield* writePayloadIds(packets, this.block.sbn, run);
  }

  *batch(planned: PlannedBatch, take: Allocator): Steps<Batch> {
    const batch = roomFor(this.block, planned, take);
    yield* this.write(planned, rowsOfBatch(batch));
    return batch;
  }

  /** Frees what it has derived from the bytes. It stays usable. */
  release(): void {
    this.#intermediate?.release();
    if (this.#interleaved !== undefined) giveBack(this.#interleaved);
    this.#intermediate = undefined;
    this.#interleaved = undefined;
  }

  /** The source symbols in order, perhaps without their padding. */
  *sourceSymbols(): Steps<Uint8Array> {
    const { block } = this;
    if (block.subSymbolSizes.length === 1) return this.#bytes;
    if (this.#interleaved === undefined) {
      const symbols = borrow(block.code.K * block.symbolSize);
      yield* interleave(block, this.#bytes, rowsOf(symbols, block.symbolSize, block.code.K));
      this.#interleaved = symbols;
    }
    return this.#interleaved;
  }

  *#writeSource(run: EsiRun, payloads: Rows): Steps {
    const symbols = yield* this.sourceSymbols();
    const width = run.group * this.block.symbolSize;
    const start = run.first * this.block.symbolSize;
    const whole = Math.min(run.count, Math.floor((symbols.length - start) / width));
    yield* activeEngine.copyRows(width, { ...payloads, count: whole }, rowsOf(symbols, width, whole, start));
    if (whole === run.count) return;
    const last = payloads.offset + whole * payloads.stride;
    payloads.bytes.fill(0, last, last + width).set(symbols.subarray(start + whole * width), last);
  }

  *#writeRepair(run: EsiRun, kind: PlannedBatch['kind'], outputs: Rows): Steps {
    const { code, symbolSize: T } = this.block;
    if (this.#intermediate === undefined) {
      const symbols = yield* this.sourceSymbols();
      if (kind === 'only') return yield* encodeRun(code, symbols, T, run, outputs, this.#stride);
      this.#intermediate = yield* IntermediateSymbols.solve(code, symbols, T, this.#stride);
    }
    yield* this.#intermediate.encode(run, outputs);
  }
}
