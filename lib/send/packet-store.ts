import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { Arena } from '../engine/memory.js';
import type { OwnBuffer } from '../own-buffer.js';
import type { Steps } from '../steps.js';
import { ITEMS_PER_STEP } from '../steps.js';
import { batchesOf, type PlannedBatch, packetLength, roomFor, viewPackets } from './batches.js';
import { takeTurns } from './interleaving.js';
import type { PacketSelection } from './selection.js';
import type { Place } from './threaded-block.js';

/** All packets are kept, so small batches would save no memory. */
function wholeBatches(block: BlockLayout, selection: PacketSelection): Iterable<PlannedBatch> {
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
  reserve(block: BlockLayout): Place[] {
    const take = (length: number): Buffer => this.#arena.take(length);
    return [...wholeBatches(block, this.#selection)].map((planned) => ({
      planned,
      batch: roomFor(block, planned, take),
    }));
  }

  /** Lists the packets of a block's places, written or not. */
  *list({ sbn }: BlockLayout, places: readonly Place[]): Steps {
    let index = this.#starts[sbn];
    for (const { batch } of places) {
      yield* viewPackets(batch, this.#packets, index);
      index += batch.count;
    }
  }

  /** All packets, in the order of sending. */
  *ordered(): Steps<OwnBuffer[]> {
    if (!this.#selection.isInterleaved) return this.#packets;
    const next = this.#starts.slice(0, -1);
    const packets: OwnBuffer[] = [];
    const nextTurn = takeTurns(next.map((start, i) => this.#starts[i + 1] - start));
    for (let sbn = nextTurn(); sbn >= 0; sbn = nextTurn())
      if (packets.push(this.#packets[next[sbn]++]) % ITEMS_PER_STEP === 0) yield;
    return packets;
  }
}
