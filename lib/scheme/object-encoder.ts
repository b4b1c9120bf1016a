import { ByteCache } from '../byte-cache.js';
import { checkBytes, checkInteger } from '../checks.js';
import { runSync } from '../engine/steps.js';
import { closedError, invalid } from '../errors.js';
import { type Batch, batchesOf } from './batches.js';
import { consecutiveRun } from './block-code.js';
import { BlockSender } from './block-sender.js';
import { Closable } from './closable.js';
import type { BlockLayout, ObjectLayout } from './layout.js';
import { MAX_ESI } from './payload-id.js';
import type { Transmission } from './transmission.js';

/** Solved blocks are kept up to this size, so that packets in any order stay cheap. */
const SOLVED_BLOCKS_BYTES = 256 * 2 ** 20;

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

/** What the encoders of all schemes share. It reads `data` as it goes, so `data` must not change. */
export abstract class ObjectEncoder extends Closable {
  /** G. */
  readonly symbolsPerPacket: number;
  #data: Uint8Array | undefined;
  readonly #layout: ObjectLayout;
  readonly #senders = new ByteCache<number, BlockSender>(SOLVED_BLOCKS_BYTES, (sender) => sender.release());

  /** @internal */
  protected constructor(data: Uint8Array, layout: ObjectLayout, symbolsPerPacket: number) {
    super();
    this.#data = data;
    this.#layout = layout;
    this.symbolsPerPacket = symbolsPerPacket;
  }

  /** The packet that starts with this symbol. It ends early at the last source symbol and at the last ESI. */
  packet(sbn: number, esi: number): Buffer {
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
    const sender = this.#senders.get(sbn) ?? this.#senders.set(sbn, new BlockSender(block, bytes), cost);
    const batch: Batch = { run: consecutiveRun(esi, 1, symbols), kind: id < K ? 'source' : 'repair' };
    return runSync(sender.packets(batch))[0];
  }

  close(): void {
    this.#senders.clear();
    this.#data = undefined;
  }

  /** @internal Block by block, source packets first. */
  protected transmit(transmission: Transmission): IterableIterator<Buffer> {
    this.#openData();
    return this.#generate(transmission);
  }

  *#generate(transmission: Transmission): Generator<Buffer> {
    const layout = this.#layout;
    for (let sbn = 0; sbn < layout.blockCount; sbn++) {
      const block = layout.block(sbn);
      const sender = new BlockSender(block, blockBytes(this.#openData(), layout, block));
      for (const batch of batchesOf(block, transmission)) {
        for (const packet of runSync(sender.packets(batch))) {
          yield packet;
          checkUnchanged(this.#openData(), layout);
        }
      }
      sender.release();
    }
  }

  #openData(): Uint8Array {
    if (this.#data === undefined) throw closedError('encoder');
    return this.#data;
  }
}
