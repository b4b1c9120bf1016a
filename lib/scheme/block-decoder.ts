import { checkApart, checkBytes, checkInteger, checkInto, checkOptions } from '../checks.js';
import { MAX_SOURCE_SYMBOLS } from '../engine/fallback/parameters.js';
import { borrow, giveBack, paddedView, view } from '../engine/memory.js';
import { runSync } from '../engine/steps.js';
import { closedError, invalid } from '../errors.js';
import { Closable } from './closable.js';
import { MAX_SYMBOL_SIZE } from './oti.js';
import { MAX_ESI } from './payload-id.js';
import { Reception } from './reception.js';
import { rfcCode } from './triple-generator.js';

export interface BlockDecoderOptions {
  /** Decodes in place in this buffer, which saves a copy. Leave it alone until `decode()` returns it. */
  into?: Uint8Array;
}

const BLOCK_DECODER_OPTIONS = ['into'];

/** Decodes one block, for users with their own framing. */
export class BlockDecoder extends Closable {
  /** K. */
  readonly sourceSymbols: number;
  readonly symbolSize: number;
  readonly #into: Buffer | undefined;
  /** Made by the first symbol. */
  #reception: Reception | undefined;
  #isSolved = false;
  /** Whether the caller has seen the reception's memory, which then cannot be reused. */
  #isShared = false;
  #isClosed = false;

  constructor(sourceSymbols: number, symbolSize: number, options: BlockDecoderOptions = {}) {
    super();
    checkOptions(options, BLOCK_DECODER_OPTIONS);
    this.sourceSymbols = checkInteger('sourceSymbols', sourceSymbols, 1, MAX_SOURCE_SYMBOLS);
    this.symbolSize = checkInteger('symbolSize', symbolSize, 1, MAX_SYMBOL_SIZE);
    this.#into = options.into === undefined ? undefined : checkInto(options.into, sourceSymbols * symbolSize);
  }

  /**
   * Copies one or more symbols with consecutive ESIs. The first copy of a symbol wins. Only the last source
   * symbol may be short, and is then padded with zeros.
   */
  add(firstEsi: number, symbols: Uint8Array): void {
    const { length } = checkBytes('symbols', symbols);
    checkInteger('firstEsi', firstEsi, 0, MAX_ESI);
    // Only on the first call, since reading `buffer` costs more than copying a symbol.
    if (this.#reception === undefined && this.#into !== undefined) checkApart(this.#into, symbols);
    const reception = this.#open();
    if (length !== this.symbolSize) this.#addSeveral(reception, firstEsi, symbols);
    else if (!reception.ledger.isDetermined) reception.add(firstEsi, symbols);
  }

  /**
   * The K × symbolSize bytes of the block, or null if more symbols are needed; trying again is cheap.
   * It copies them to the start of `into`. Without that, every call returns the same memory.
   */
  decode(into: Uint8Array | undefined = this.#into): Buffer | null {
    const reception = this.#open();
    const { source } = reception;
    const length = this.sourceSymbols * this.symbolSize;
    const output = into === undefined || into === source ? undefined : checkInto(into, length, source);
    this.#isSolved ||= runSync(reception.solve());
    if (!this.#isSolved) return null;
    output?.set(view(source, 0, length));
    this.#isShared ||= output === undefined;
    return output ?? (source.length === length ? source : source.subarray(0, length));
  }

  close(): void {
    this.#reception?.release();
    if (this.#reception !== undefined && !this.#isShared) giveBack(this.#reception.source);
    this.#reception = undefined;
    this.#isClosed = true;
  }

  #open(): Reception {
    if (this.#isClosed) throw closedError('BlockDecoder');
    if (this.#reception === undefined) {
      const code = rfcCode(this.sourceSymbols);
      // A block below K = 4 needs room for its zero symbols too.
      const place = code.K === code.parameters.K ? this.#into : undefined;
      this.#isShared = place !== undefined;
      this.#reception = new Reception(
        code,
        this.symbolSize,
        place ?? borrow(code.parameters.K * this.symbolSize),
      );
    }
    if (this.#isShared && this.#reception.source.length === 0)
      throw invalid("the block's buffer", 'attached', 'detached');
    return this.#reception;
  }

  #addSeveral(reception: Reception, firstEsi: number, symbols: Uint8Array): void {
    const T = this.symbolSize;
    const count = Math.ceil(symbols.length / T);
    if (firstEsi + count > MAX_ESI + 1) {
      throw invalid(
        'symbols',
        `at most ${(MAX_ESI + 1 - firstEsi) * T} bytes long, to end by ESI ${MAX_ESI}`,
        symbols,
      );
    }
    if (symbols.length !== count * T && firstEsi + count !== this.sourceSymbols) {
      throw invalid('symbols', `a whole number of symbols of ${T} bytes`, symbols);
    }
    for (let i = 0; i < count && !reception.ledger.isDetermined; i++)
      reception.add(firstEsi + i, paddedView(symbols, i * T, T));
  }
}
