import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import { Arena } from '../engine/memory.js';
import type { OwnBuffer } from '../own-buffer.js';
import type { Steps } from '../steps.js';
import { ITEMS_PER_STEP } from '../steps.js';
import { type Batch, batchesOf, packetLength, viewPackets } from './batches.js';
import { takeTurns } from './interleaving.js';
import type { PacketWriter } from './packet-writer.js';
import type { PacketSelection } from './selection.js';

/** Where a batch goes: its bytes in `rows`, and its Buffers in the list from `index` on. */
export interface Place {
  readonly block: BlockLayout;
  readonly batch: Batch;
  readonly rows: Rows;
  readonly index: number;
}

/** All packets are kept, so small batches would save no memory. */
function wholeBatches(block: BlockLayout, selection: PacketSelection): Iterable<Batch> {
  return batchesOf(block, selection, Number.POSITIVE_INFINITY);
}

/** The memory and the list for all the packets of an object. */
export class PacketStore {
  readonly #packets: OwnBuffer[];
  readonly #selection: PacketSelection;
  readonly #arena: Arena;
  /** Where each block's packets start in the list, and where the last one's end. */
  readonly #starts: readonly number[];

  private constructor(selection: PacketSelection, starts: readonly number[], bytes: number) {
    this.#packets = new Array<OwnBuffer>(starts[starts.length - 1]);
    this.#selection = selection;
    this.#arena = new Arena(bytes);
    this.#starts = starts;
  }

  static *create(layout: ObjectLayout, selection: PacketSelection): Steps<PacketStore> {
    const starts = [0];
    let bytes = 0;
    for (let sbn = 0, count = 0; sbn < layout.blockCount; sbn++) {
      const block = layout.block(sbn);
      for (const batch of wholeBatches(block, selection)) {
        count += batch.run.count;
        bytes += batch.run.count * packetLength(block, batch);
      }
      starts.push(count);
      yield;
    }
    return new PacketStore(selection, starts, bytes);
  }

  /** The places of a block's batches, of which its source packets are one. */
  *reserve(block: BlockLayout): Steps<Place[]> {
    const places: Place[] = [];
    let index = this.#starts[block.sbn];
    for (const batch of wholeBatches(block, this.#selection)) {
      const { count } = batch.run;
      const stride = packetLength(block, batch);
      places.push({ block, batch, rows: rowsOf(this.#arena.take(count * stride), stride, count), index });
      index += count;
      yield;
    }
    return places;
  }

  /** Lists the packets of these places, written or not. */
  *list(places: readonly Place[]): Steps {
    for (const { block, batch, rows, index } of places)
      yield* viewPackets(block, batch, rows, this.#packets, index);
  }

  /** All packets, in the order of sending. */
  *ordered(): Steps<OwnBuffer[]> {
    if (!this.#selection.isInterleaved) return this.#packets;
    const next = this.#starts.slice(0, -1);
    const packets: OwnBuffer[] = [];
    for (const sbn of takeTurns(next.map((start, i) => this.#starts[i + 1] - start)))
      if (packets.push(this.#packets[next[sbn]++]) % ITEMS_PER_STEP === 0) yield;
    return packets;
  }
}

export function* writePlaces(writer: PacketWriter, places: readonly Place[]): Steps {
  for (const { batch, rows } of places) yield* writer.write(batch, rows);
  writer.release();
}
