import { MOST_UNSPACED_VIEWS, spaceOutViews } from '../engine/ballast.js';
import { rowsOf } from '../engine/interface.js';
import type { Steps } from '../engine/steps.js';
import { splitRun, viewPackets } from './batches.js';
import type { PacketStore, Place } from './packet-store.js';

/** With fewer, a full collection rarely starts midway, and pieces only cost time. */
export const MOST_LISTED_DIRECTLY = 300_000;
const VIEWS_PER_PIECE = 256;

interface Piece {
  readonly index: number;
  readonly views: Buffer[];
}

/**
 * Lists a store's packets without long collections. V8 marks a long array on one thread at a time, and if that
 * thread loses its core, does all the rest in one pause. So very many packets wait in short arrays until the end.
 */
export class PacketLister {
  readonly #store: PacketStore;
  readonly #pieces: Piece[] = [];

  constructor(store: PacketStore) {
    this.#store = store;
  }

  *list(places: readonly Place[]): Steps {
    const total = this.#store.packets.length;
    for (const place of places) {
      yield* total > MOST_LISTED_DIRECTLY ? this.#listInPieces(place) : this.#store.list(place);
      if (total > MOST_UNSPACED_VIEWS) spaceOutViews(place.rows.count);
    }
  }

  /** Once all places are listed. */
  *finish(): Steps<Buffer[]> {
    const { packets } = this.#store;
    for (const { index, views } of this.#pieces) {
      for (let i = 0; i < views.length; i++) packets[index + i] = views[i];
      yield;
    }
    return packets;
  }

  *#listInPieces({ block, batch, rows, index }: Place): Steps {
    let done = 0;
    for (const run of splitRun(batch.run, VIEWS_PER_PIECE)) {
      const views = new Array<Buffer>(run.count);
      const pieceRows = rowsOf(rows.bytes, rows.stride, run.count, rows.offset + done * rows.stride);
      yield* viewPackets(block, { ...batch, run }, pieceRows, views, 0);
      this.#pieces.push({ index: index + done, views });
      done += run.count;
    }
  }
}
