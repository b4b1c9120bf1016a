import { type Rows, rowsOf } from '../engine/interface.js';
import { borrow, copyTail, giveBack, view } from '../engine/memory.js';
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

  /** Copies the symbol that follows `skip` bytes, unless it has come before. Only for an undetermined block. */
  add(id: number, symbol: Uint8Array, skip: 0 | 4 = 0): boolean {
    if (this.received.has(id)) return false;
    const input = this.received.record(id);
    if (input >= this.#sourceRows) this.#keepRepair(symbol, skip);
    else if (input !== REDUNDANT) copyTail(this.source, input * this.#T, symbol, skip);
    return true;
  }

  /**
   * Fast path for a packet of several whole symbols, which takes one copy in place of a view and a copy for each.
   * Returns false, having taken none, unless all are new and fit side by side.
   */
  addRun(first: number, count: number, packet: Uint8Array, skip: 0 | 4): boolean {
    const isSource = first < this.#K;
    if (isSource ? first + count > this.#K : this.#repairRoom(count) < count * this.#T) return false;
    if (!this.received.recordRun(first, count)) return false;
    if (isSource) copyTail(this.source, first * this.#T, packet, skip);
    else this.#keepRepair(packet, skip);
    return true;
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

  /** Adds all its symbols to another store of the same block. */
  copyTo(other: SymbolStore): void {
    const T = this.#T;
    for (let id = 0; id < this.#K; id++) {
      if (this.received.has(id)) other.add(id, view(this.source, id * T, T));
    }
    for (const [id, symbol] of this.#repairSymbols()) other.add(id, symbol);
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

  #keepRepair(symbols: Uint8Array, skip: 0 | 4): void {
    const room = this.#repairRoom(1);
    const chunk = this.#repair[this.#repair.length - 1];
    copyTail(chunk, chunk.length - room, symbols, skip);
    this.#repairLeft -= symbols.length - skip;
  }
}
