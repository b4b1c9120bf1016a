import { checkBytes, checkInteger, checkInto } from '../checks.js';
import { MAX_SOURCE_SYMBOLS } from '../engine/fallback/parameters.js';
import { borrow, giveBack, view } from '../engine/memory.js';
import { runSync } from '../engine/steps.js';
import { closedError, invalid } from '../errors.js';
import { Closable } from './closable.js';
import { MAX_SYMBOL_SIZE } from './oti.js';
import { MAX_ESI } from './payload-id.js';
import { Reception } from './reception.js';
import { rfcCode } from './triple-generator.js';

/** Decodes one block, for users with their own framing. */
export class BlockDecoder extends Closable {
  /** K. */
  readonly sourceSymbols: number;
  readonly symbolSize: number;
  /** Made by the first symbol. */
  #state: { readonly reception: Reception; readonly memory: Buffer } | undefined;
  #isSolved = false;
  #isHandedOut = false;
  #isClosed = false;

  constructor(sourceSymbols: number, symbolSize: number) {
    super();
    this.sourceSymbols = checkInteger('sourceSymbols', sourceSymbols, 1, MAX_SOURCE_SYMBOLS);
    this.symbolSize = checkInteger('symbolSize', symbolSize, 1, MAX_SYMBOL_SIZE);
  }

  /**
   * Copies one or more symbols with consecutive ESIs. The first copy of a symbol wins. Only the last source
   * symbol may be short, and is then padded with zeros.
   */
  add(firstEsi: number, symbols: Uint8Array): void {
    if (this.#isClosed) throw closedError('BlockDecoder');
    const T = this.symbolSize;
    const { length } = checkBytes('symbols', symbols);
    const count = length === T ? 1 : Math.ceil(length / T);
    checkInteger('firstEsi', firstEsi, 0, MAX_ESI);
    if (firstEsi + count > MAX_ESI + 1) {
      throw invalid(
        'symbols',
        `at most ${(MAX_ESI + 1 - firstEsi) * T} bytes long, to end by ESI ${MAX_ESI}`,
        symbols,
      );
    }
    if (length !== count * T && firstEsi + count !== this.sourceSymbols) {
      throw invalid('symbols', `a whole number of symbols of ${T} bytes`, symbols);
    }
    const { reception } = this.#state ?? this.#start();
    for (let i = 0; i < count && !reception.ledger.isDetermined; i++) {
      const isWhole = (i + 1) * T <= length;
      reception.add(
        firstEsi + i,
        isWhole ? view(symbols, i * T, T) : Buffer.concat([symbols.subarray(i * T)], T),
      );
    }
  }

  /**
   * The K × symbolSize bytes of the block, or null if more symbols are needed; trying again is cheap.
   * It copies them to the start of `into`. Without that, every call returns the same memory.
   */
  decode(into?: Uint8Array): Buffer | null {
    if (this.#isClosed) throw closedError('BlockDecoder');
    const length = this.sourceSymbols * this.symbolSize;
    const output = into === undefined ? undefined : checkInto(into, length, this.#state?.memory);
    if (this.#state === undefined) return null;
    const { reception, memory } = this.#state;
    this.#isSolved ||= runSync(reception.solve());
    if (!this.#isSolved) return null;
    checkBytes('the block that decode() returned', memory);
    if (output === undefined) {
      this.#isHandedOut = true;
      return memory.length === length ? memory : memory.subarray(0, length);
    }
    output.set(view(memory, 0, length));
    return output;
  }

  close(): void {
    this.#state?.reception.release();
    if (this.#state !== undefined && !this.#isHandedOut) giveBack(this.#state.memory);
    this.#state = undefined;
    this.#isClosed = true;
  }

  #start(): { reception: Reception; memory: Buffer } {
    const code = rfcCode(this.sourceSymbols);
    const memory = borrow(code.parameters.K * this.symbolSize);
    this.#state = { reception: new Reception(code, this.symbolSize, memory), memory };
    return this.#state;
  }
}
