import type { Steps } from '../steps.js';

/** Names a set of processor instructions, or 'js' for the TypeScript fallback. */
export type Kernel = 'avx2' | 'neon' | 'portable' | 'js';

/** `count` symbols or records within `bytes`, from `offset` on, `stride` apart. */
export interface Rows {
  readonly bytes: Uint8Array;
  readonly offset: number;
  readonly stride: number;
  readonly count: number;
}

export function rowsOf(bytes: Uint8Array, stride: number, count: number, offset = 0): Rows {
  return { bytes, offset, stride, count };
}

/** A copy is a buffer's index and an offset to read at, the same to write at, and a length. */
export const NUMBERS_PER_COPY = 5;

export const WIDEST = 65535;

/** The (d, a, b) of one symbol after another. */
export type Triples = Uint16Array;

/**
 * What the native and the TypeScript engine both provide. Steps that run in the background must be given
 * only buffers that no user can reach, and so detach.
 */
export interface Engine {
  readonly kernel: Kernel;
  createCode(sourceTriples: Triples): Steps<Code>;
  copyRows(width: number, to: Rows, from: Rows): Steps;
  /** Does the first `count` copies of the list at once, in order. See `CopyList`. */
  copyPieces(list: Float64Array, count: number, buffers: readonly Uint8Array[]): void;
  /** Copies the j-th `width` bytes of row i of `from` to the i-th of row j of `to`. Both have at least one row. */
  transposeRows(width: number, to: Rows, from: Rows): Steps;
  /** Writes the CRC-32 of each of `rows` to a row of `checksums`, high byte first. */
  checksumRows(width: number, checksums: Rows, rows: Rows): Steps;
  /** Readies fresh memory for heavy use, and returns the distance to its first cache line. */
  prepareMemory(bytes: Uint8Array): number;
  /** Empties a buffer and all its views, and frees its memory. */
  detach(buffer: ArrayBuffer): void;
}

/** What a cache needs to know of an engine's object. */
export interface Held {
  /** About how much memory it holds. */
  readonly bytes: number;
  release(): void;
}

export interface Code extends Held {
  /** Source symbol i is input i, and the j-th repair symbol is input K + j. Narrow symbols get a quicker plan of more XORs. */
  plan(sourceIsPresent: Uint8Array, repair: Triples, width?: number): Steps<Planner>;
  /** LTEnc (§5.4.4.3) on the L intermediate symbols, which lie end to end. */
  encodeSymbols(triples: Triples, width: number, outputs: Rows, intermediate: Uint8Array): Steps;
}

export interface Planner {
  /** The least number of further symbols that can determine the block. */
  readonly deficit: number;
  /** Folds in one more symbol, and says whether it added rank. */
  add(triple: Triples, input: number): boolean;
  /** At full rank: a schedule that writes the i-th triple's symbol to row outputs[i]. */
  schedule(triples: Triples, outputs: Uint16Array): Steps<Schedule>;
  release(): void;
}

export interface Schedule extends Held {
  /** Symbols that a run XORs or copies. */
  readonly work: number;
  /** Inputs are numbered through the list. An output may lie among them, in a row that is not read. */
  execute(width: number, outputs: Rows, inputs: readonly Rows[]): Steps;
}
