import { type Copier, copyAtOnce } from '../engine/copy-list.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import { borrow, giveBack, view } from '../engine/memory.js';
import type { Steps } from '../steps.js';
import type { BlockCode } from './block-code.js';
import { REDUNDANT, ReceivedSymbols } from './received-symbols.js';

/** Holds the bytes of the symbols received for one block. Source symbols go straight to their place, and lost ones join them. */
export class SymbolStore {
  readonly received: ReceivedSymbols;
  readonly #K: number;
  readonly #T: number;
  readonly source: Buffer;
  readonly #sourceRows: number;
  /** Repair symbols in order of arrival, in chunks that never move. */
  readonly #repair: Buffer[] = [];
  #repairLeft = 0;
  #bytes: number;

  /** `source` has room for `code.parameters.K` symbols, and stays the caller's. */
  constructor(code: BlockCode, T: number, source: Buffer) {
    this.received = new ReceivedSymbols(code, T);
    this.#K = code.K;
    this.#T = T;
    this.source = source;
    this.#sourceRows = code.parameters.K;
    this.#bytes = source.length;
    if (code.K < code.parameters.K) source.fill(0, code.K * T);
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Copies a symbol, unless it has come before or is not needed. */
  add(id: number, symbol: Uint8Array): boolean {
    return this.addRun(id, 1, symbol, 0, copyAtOnce) > 0;
  }

  /** Like `add` for `count` whole symbols from `offset` on. Returns how many were new. */
  addRun(first: number, count: number, bytes: Uint8Array, offset: number, copies: Copier): number {
    const { received } = this;
    if (received.isDetermined) return 0;
    const T = this.#T;
    const isSource = first < this.#K;
    // Symbols that are all new and fit side by side take one copy.
    const fits = count > 1 && (isSource ? first + count <= this.#K : this.#repairRoom(count) >= count * T);
    if (fits && received.recordRun(first, count)) {
      if (isSource) copies.add(bytes, offset, this.source, first * T, count * T);
      else this.#keepRepair(bytes, offset, count * T, copies);
      return count;
    }
    let added = 0;
    for (let id = first, at = offset; id < first + count && !received.isDetermined; id++, at += T) {
      if (received.has(id)) continue;
      const input = received.record(id);
      if (input >= this.#sourceRows) this.#keepRepair(bytes, at, T, copies);
      else if (input !== REDUNDANT) copies.add(bytes, at, this.source, input * T, T);
      added++;
    }
    return added;
  }

  /**
   * Fills in the lost source symbols and releases the rest, or returns false if more symbols are needed. `planned` is an
   * earlier record of these same symbols that has been found to determine the block, whose plan then serves.
   */
  *solve(planned?: ReceivedSymbols): Steps<boolean> {
    const received = planned !== undefined && this.#arrangeLike(planned) ? planned : this.received;
    if (!(yield* received.determine())) return false;
    if (received.lost > 0) {
      const T = this.#T;
      const inputs = [this.source, ...this.#repair].map((bytes): Rows => rowsOf(bytes, T, bytes.length / T));
      const schedule = yield* received.schedule();
      yield* schedule.execute(T, inputs[0], inputs);
      schedule.release();
    }
    this.release();
    return true;
  }

  /** Whether it has every symbol that `planned` has. */
  hasAllOf(planned: ReceivedSymbols): boolean {
    if (this.received.lost === 0) return true;
    return planned.lost === this.received.lost && planned.keptRepair.every((id) => this.received.has(id));
  }

  *symbols(): Generator<[id: number, symbol: Uint8Array]> {
    const T = this.#T;
    for (let id = 0; id < this.#K; id++) if (this.received.has(id)) yield [id, view(this.source, id * T, T)];
    yield* this.#repairSymbols();
  }

  release(): void {
    this.received.release();
    for (const chunk of this.#repair.splice(0)) giveBack(chunk);
  }

  *#repairSymbols(): Generator<[id: number, symbol: Uint8Array]> {
    const ids = this.received.keptRepair;
    let next = 0;
    for (const chunk of this.#repair) {
      for (let start = 0; start < chunk.length && next < ids.length; start += this.#T)
        yield [ids[next++], view(chunk, start, this.#T)];
    }
  }

  /** Puts the repair symbols in the order in which `planned` numbers them. Returns false if its plan is of no use. */
  #arrangeLike(planned: ReceivedSymbols): boolean {
    if (this.received.lost === 0 || !this.hasAllOf(planned)) return false;
    const ids = planned.keptRepair;
    if (ids.every((id, i) => id === this.received.keptRepair[i])) return true;
    const symbols = new Map(this.#repairSymbols());
    const arranged = borrow(ids.length * this.#T);
    for (const [i, id] of ids.entries()) arranged.set(symbols.get(id) as Uint8Array, i * this.#T);
    for (const chunk of this.#repair.splice(0, this.#repair.length, arranged)) giveBack(chunk);
    return true;
  }

  /** The bytes left in the last chunk. If none are, it starts one that holds whole packets of `group` symbols. */
  #repairRoom(group: number): number {
    if (this.#repairLeft === 0) {
      // An eighth of a block at first; later chunks double, which keeps them few.
      const symbols = (4 + (this.#sourceRows >> 3)) * 2 ** Math.max(0, this.#repair.length - 16);
      const chunk = borrow(Math.ceil(symbols / group) * group * this.#T);
      this.#repair.push(chunk);
      this.#repairLeft = chunk.length;
      this.#bytes += chunk.length;
    }
    return this.#repairLeft;
  }

  #keepRepair(bytes: Uint8Array, offset: number, length: number, copies: Copier): void {
    const room = this.#repairRoom(1);
    const chunk = this.#repair[this.#repair.length - 1];
    copies.add(bytes, offset, chunk, chunk.length - room, length);
    this.#repairLeft -= length;
  }
}
