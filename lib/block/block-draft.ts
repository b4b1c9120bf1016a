import { borrow, giveBack } from '../engine/memory.js';
import type { Steps } from '../steps.js';
import type { SymbolTaker } from './fragments.js';
import { Fragments } from './fragments.js';
import type { BlockLayout } from './layout.js';
import type { ReceivedSymbols } from './received-symbols.js';
import { deinterleave } from './sub-blocks.js';
import { SymbolStore } from './symbol-store.js';

/** Holds a working copy of one block, filled with symbols and pieces from anywhere, in memory of its own. */
export class BlockDraft implements SymbolTaker {
  readonly block: BlockLayout;
  readonly store: SymbolStore;
  readonly fragments: Fragments;
  #deinterleaved: Buffer | undefined;

  constructor(block: BlockLayout) {
    const { code, symbolSize: T } = block;
    this.block = block;
    this.store = new SymbolStore(code, T, borrow(code.parameters.K * T));
    this.fragments = new Fragments(block);
  }

  /** Lends a draft. No view of its bytes may be kept afterwards. */
  static async use<Result>(
    block: BlockLayout,
    work: (draft: BlockDraft) => Promise<Result>,
  ): Promise<Result> {
    const draft = new BlockDraft(block);
    try {
      return await work(draft);
    } finally {
      draft.release();
    }
  }

  release(): void {
    this.store.release();
    giveBack(this.store.source);
    if (this.#deinterleaved !== undefined) giveBack(this.#deinterleaved);
  }

  get received(): ReceivedSymbols {
    return this.store.received;
  }

  /** Where the block's bytes go. Without sub-blocks, these are its source symbols too. */
  get bytes(): Buffer {
    const { subSymbolSizes, length } = this.block;
    if (subSymbolSizes.length === 1) return this.store.source.subarray(0, length);
    this.#deinterleaved ??= borrow(length);
    return this.#deinterleaved;
  }

  wants(id: number): boolean {
    return !this.received.isDetermined && !this.received.has(id);
  }

  take(id: number, symbol: Uint8Array): void {
    if (!this.received.isDetermined) this.store.add(id, symbol);
  }

  addPiece(start: number, piece: Uint8Array): void {
    this.fragments.add(start, piece, this);
  }

  /** The block's bytes, unless more symbols are needed. */
  *solve(): Steps<Buffer | undefined> {
    if (!(yield* this.store.solve())) return undefined;
    if (this.block.subSymbolSizes.length > 1) yield* deinterleave(this.block, this.store.source, this.bytes);
    return this.bytes;
  }
}
