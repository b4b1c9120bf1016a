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

/** All packets are kept, so small batches would save no memory. */
function wholeBatches(block: BlockLayout, transmission: Transmission): Iterable<Batch> {
  return batchesOf(block, transmission, Number.POSITIVE_INFINITY);
}

/** The memory and the list for all the packets of an object. */
export class PacketStore {
  readonly packets: Buffer[];
  readonly #transmission: Transmission;
  readonly #arena: Arena;
  /** Where each block's packets start in the list, and where the last one's end. */
  readonly #starts: readonly number[];

  private constructor(transmission: Transmission, starts: readonly number[], bytes: number) {
    this.packets = new Array<Buffer>(starts[starts.length - 1]);
    this.#transmission = transmission;
    this.#arena = new Arena(bytes);
    this.#starts = starts;
  }

  static *create(layout: ObjectLayout, transmission: Transmission): Steps<PacketStore> {
    const starts = [0];
    let bytes = 0;
    for (let sbn = 0, count = 0; sbn < layout.blockCount; sbn++) {
      const block = layout.block(sbn);
      for (const batch of wholeBatches(block, transmission)) {
        count += batch.run.count;
        bytes += batch.run.count * packetLength(block, batch);
      }
      starts.push(count);
      yield;
    }
    return new PacketStore(transmission, starts, bytes);
  }

  /** The places of a block's batches, of which its source packets are one. */
  *reserve(block: BlockLayout): Steps<Place[]> {
    const places: Place[] = [];
    let index = this.#starts[block.sbn];
    for (const batch of wholeBatches(block, this.#transmission)) {
      const { count } = batch.run;
      const stride = packetLength(block, batch);
      places.push({ block, batch, rows: rowsOf(this.#arena.take(count * stride), stride, count), index });
      index += count;
      yield;
    }
    return places;
  }

  /** Lists the packets of a place, written or not. */
  list({ block, batch, rows, index }: Place): Steps {
    return viewPackets(block, batch, rows, this.packets, index);
  }
}

export function* writePlaces(sender: BlockSender, places: readonly Place[]): Steps {
  for (const { batch, rows } of places) yield* sender.write(batch, rows);
  sender.release();
}
