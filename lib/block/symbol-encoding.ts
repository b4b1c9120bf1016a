import { type Rows, rowsOf, type Schedule } from '../engine/interface.js';
import { borrow, giveBack } from '../engine/memory.js';
import type { Steps } from '../steps.js';
import type { BlockCode, EsiRun } from './block-code.js';
import { engineCode, intermediateSchedule, runSchedule } from './plan-cache.js';
import { cachedTriples } from './triple-table.js';

/** `source` holds the source symbols, `stride` apart. What it lacks of the code's K symbols counts as zeros. */
function* executeOnSource(
  schedule: Schedule,
  code: BlockCode,
  source: Uint8Array,
  T: number,
  outputs: Rows,
  stride: number,
): Steps {
  const whole = Math.floor((source.length + stride - T) / stride);
  const padded = code.parameters.K - whole;
  if (padded === 0) return yield* schedule.execute(T, outputs, [rowsOf(source, stride, whole)]);
  const tail = borrow(padded * T).fill(0);
  tail.set(source.subarray(whole * stride));
  yield* schedule.execute(T, outputs, [rowsOf(source, stride, whole), rowsOf(tail, T, padded)]);
  giveBack(tail);
}

/** Writes the symbols of a run in one shot, skipping all that they do not depend on. */
export function* encodeRun(
  code: BlockCode,
  source: Uint8Array,
  T: number,
  run: EsiRun,
  outputs: Rows,
  stride: number = T,
): Steps {
  yield* executeOnSource(yield* runSchedule(code, run), code, source, T, outputs, stride);
}

/** A block's intermediate symbols (§5.4.2), from which any encoding symbol costs a few XORs (§5.4.3). */
export class IntermediateSymbols {
  readonly #code: BlockCode;
  readonly #memory: Buffer;
  readonly #rows: Rows;

  private constructor(code: BlockCode, T: number) {
    this.#code = code;
    this.#memory = borrow(code.parameters.L * T);
    this.#rows = rowsOf(this.#memory, T, code.parameters.L);
  }

  static *solve(
    code: BlockCode,
    source: Uint8Array,
    T: number,
    stride: number = T,
  ): Steps<IntermediateSymbols> {
    const symbols = new IntermediateSymbols(code, T);
    yield* executeOnSource(yield* intermediateSchedule(code), code, source, T, symbols.#rows, stride);
    return symbols;
  }

  encode(run: EsiRun, outputs: Rows): Steps {
    const triples = cachedTriples(this.#code, run);
    return engineCode(this.#code).encodeSymbols(triples, this.#rows.stride, outputs, this.#memory);
  }

  /** Call at most once. */
  release(): void {
    giveBack(this.#memory);
  }
}
