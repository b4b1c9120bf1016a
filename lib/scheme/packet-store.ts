import { type Rows, rowsOf } from '../engine/interface.js';
import { Arena } from '../engine/memory.js';
import type { Steps } from '../engine/steps.js';
import { type Batch, batchesOf, packetLength, viewPackets } from './batches.js';
import type { BlockSender } from './block-sender.js';
import type { BlockLayout, ObjectLayout } from './layout.js';
import type { Transmission } from './transmission.js';

/** Where a batch goes: its bytes in `rows`, and its Buffers in the list from `index` on. */
export interface Place {
  readonly block: BlockLayout;
  readonly batch: Batch;
  readonly rows: Rows;
  readonly index: number;
}

/** The memory and the list for all the packets of an object. */
export class PacketStore {
  readonly packets: Buffer[];
  readonly #transmission: Transmission;
  readonly #arena: Arena;
  #reserved = 0;

  constructor(layout: ObjectLayout, transmission: Transmission) {
    this.#transmission = transmission;
    let count = 0;
    let bytes = 0;
    for (let sbn = 0; sbn < layout.blockCount; sbn++) {
      const block = layout.block(sbn);
      for (const batch of this.#batchesOf(block)) {
        count += batch.run.count;
        bytes += batch.run.count * packetLength(block, batch);
      }
    }
    this.packets = new Array<Buffer>(count);
    this.#arena = new Arena(bytes);
  }

  /** The places of a block's batches; its source packets are one. Call it for block after block, in order. */
  reserve(block: BlockLayout): Place[] {
    const places: Place[] = [];
    for (const batch of this.#batchesOf(block)) {
      const { count } = batch.run;
      const stride = packetLength(block, batch);
      places.push({
        block,
        batch,
        rows: rowsOf(this.#arena.take(count * stride), stride, count),
        index: this.#reserved,
      });
      this.#reserved += count;
    }
    return places;
  }

  /** Lists the packets of these places, written or not. */
  *list(places: readonly Place[]): Steps {
    for (const { block, batch, rows, index } of places)
      yield* viewPackets(block, batch, rows, this.packets, index);
  }

  /** All packets are kept, so small batches would save no memory. */
  #batchesOf(block: BlockLayout): Iterable<Batch> {
    return batchesOf(block, this.#transmission, Number.POSITIVE_INFINITY);
  }
}

export function* writePlaces(sender: BlockSender, places: readonly Place[]): Steps {
  for (const { batch, rows } of places) yield* sender.write(batch, rows);
  sender.release();
}
