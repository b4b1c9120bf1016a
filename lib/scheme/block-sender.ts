import { activeEngine } from '../engine/index.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import { allocate, borrow, giveBack } from '../engine/memory.js';
import { inSlices, type Steps } from '../engine/steps.js';
import { consecutiveRun, type EsiRun, esiAt } from './block-code.js';
import type { BlockLayout } from './layout.js';
import { PAYLOAD_ID_LENGTH, writePayloadId } from './payload-id.js';
import { interleave } from './sub-blocks.js';
import { encodeRun, IntermediateSymbols } from './symbol-encoding.js';
import type { Transmission } from './transmission.js';

/** Packets that are made together, in one buffer. */
export interface Batch {
  readonly run: EsiRun;
  /** `only` is all the repair that the block needs, so its intermediate symbols are not worth keeping. */
  readonly kind: 'source' | 'repair' | 'only';
}

/** A block of default size fits one batch. */
const BATCH_BYTES = 11 * 2 ** 20;
const BATCH_PACKETS = 8192;

function* split(run: EsiRun, T: number): Generator<EsiRun> {
  const size = Math.min(BATCH_PACKETS, Math.ceil(BATCH_BYTES / (run.group * T)));
  for (let done = 0; done < run.count; done += size) {
    yield { ...run, first: esiAt(run, done), count: Math.min(size, run.count - done) };
  }
}

/** A block's packets in the order of sending. */
export function* batchesOf(block: BlockLayout, transmission: Transmission): Generator<Batch> {
  const repair = transmission.repairRun(block);
  if (transmission.source) {
    const source = consecutiveRun(0, Math.ceil(block.code.K / repair.group), repair.group);
    for (const run of split(source, block.symbolSize)) yield { run, kind: 'source' };
  }
  for (const run of split(repair, block.symbolSize))
    yield { run, kind: run.count === repair.count ? 'only' : 'repair' };
}

export function batchLength(block: BlockLayout, { run }: Batch): number {
  return run.count * (PAYLOAD_ID_LENGTH + run.group * block.symbolSize);
}

/** Makes the packets of one source block (§5.3.2). */
export class BlockSender {
  readonly block: BlockLayout;
  readonly #bytes: Uint8Array;
  #interleaved: Buffer | undefined;
  #intermediate: IntermediateSymbols | undefined;

  /** `bytes` are the block's part of the object, and are not copied. */
  constructor(block: BlockLayout, bytes: Uint8Array) {
    this.block = block;
    this.#bytes = bytes;
  }

  /** Writes each packet of the batch to the start of a row, filling up a short last one with zeros. */
  *write({ run, kind }: Batch, packets: Rows): Steps {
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
    const { sbn } = this.block;
    yield* inSlices(count, (start, end) => {
      for (let i = start; i < end; i++) writePayloadId(bytes, offset + i * stride, sbn, esiAt(run, i));
    });
  }

  /** The batch's packets, as views of `slab`. */
  *packets(batch: Batch, slab: Buffer = allocate(batchLength(this.block, batch))): Steps<Buffer[]> {
    const { count, group } = batch.run;
    const { symbolSize: T, code } = this.block;
    const stride = PAYLOAD_ID_LENGTH + group * T;
    yield* this.write(batch, rowsOf(slab, stride, count));
    const { buffer, byteOffset } = slab;
    // The global `Buffer` is a getter, so it is read once.
    const Bytes = Buffer;
    const packets = new Array<Buffer>(count);
    yield* inSlices(count, (start, end) => {
      for (let i = start; i < end; i++) packets[i] = Bytes.from(buffer, byteOffset + i * stride, stride);
    });
    const lastSymbols = code.K - esiAt(batch.run, count - 1);
    if (batch.kind === 'source' && lastSymbols < group) {
      packets[count - 1] = packets[count - 1].subarray(0, PAYLOAD_ID_LENGTH + lastSymbols * T);
    }
    return packets;
  }

  /** Frees what it has derived from the bytes. It stays usable. */
  release(): void {
    this.#intermediate?.release();
    if (this.#interleaved !== undefined) giveBack(this.#interleaved);
    this.#intermediate = undefined;
    this.#interleaved = undefined;
  }

  /** The source symbols in order, perhaps without their padding. */
  *#sourceSymbols(): Steps<Uint8Array> {
    const { block } = this;
    if (block.subSymbolSizes.length === 1) return this.#bytes;
    if (this.#interleaved === undefined) {
      const symbols = borrow(block.code.K * block.symbolSize);
      yield* interleave(block, this.#bytes, symbols);
      this.#interleaved = symbols;
    }
    return this.#interleaved;
  }

  *#writeSource(run: EsiRun, payloads: Rows): Steps {
    const symbols = yield* this.#sourceSymbols();
    const width = run.group * this.block.symbolSize;
    const start = run.first * this.block.symbolSize;
    const whole = Math.min(run.count, Math.floor((symbols.length - start) / width));
    yield* activeEngine.copyRows(width, { ...payloads, count: whole }, rowsOf(symbols, width, whole, start));
    if (whole === run.count) return;
    const last = payloads.offset + whole * payloads.stride;
    payloads.bytes.fill(0, last, last + width).set(symbols.subarray(start + whole * width), last);
  }

  *#writeRepair(run: EsiRun, kind: Batch['kind'], outputs: Rows): Steps {
    const { code, symbolSize: T } = this.block;
    if (this.#intermediate === undefined) {
      const symbols = yield* this.#sourceSymbols();
      if (kind === 'only') return yield* encodeRun(code, symbols, T, run, outputs);
      this.#intermediate = yield* IntermediateSymbols.solve(code, symbols, T);
    }
    yield* this.#intermediate.encode(run, outputs);
  }
}
