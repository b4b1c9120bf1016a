import type { Planner, Schedule } from '../engine/interface.js';
import { runSync, type Steps } from '../steps.js';
import { allocateUint16, type BlockCode, storeSymbolTriple, triplesOfIds } from './block-code.js';
import { plan } from './plan-cache.js';

/** What `record` returns for a symbol that adds nothing, and need not be kept. */
export const REDUNDANT = -1;

/** A plan's inputs are numbered in 16 bits. */
export const MOST_PLANNED = 32768;

const oneTriple = new Uint16Array(3);

/**
 * Tracks which symbols of a block have come, and whether they determine it, without their bytes.
 * Source symbol i is input i, and kept repair symbols follow from input `code.parameters.K` on.
 */
export class ReceivedSymbols {
  readonly #code: BlockCode;
  readonly #width: number | undefined;
  readonly #sourceIsPresent: Uint8Array;
  readonly #keptRepair: number[] = [];
  /** Made by the first repair symbol that comes out of order or is not kept; until then `#keptRepair` serves. */
  #seenRepair: Set<number> | undefined;
  #highestId = -1;
  #lost: number;
  /** Made by the first attempt to solve. Each later symbol becomes one more equation of it. */
  #planner: Planner | undefined;
  #deficit = 0;
  /** During the first attempt: the source symbols that have come too late for its plan. */
  #lateSource: number[] | undefined;

  /** `width` is the size of a symbol, if the block is to be solved. */
  constructor(code: BlockCode, width?: number) {
    this.#width = width;
    this.#code = code;
    this.#lost = code.K;
    this.#sourceIsPresent = Buffer.allocUnsafe(code.parameters.K).fill(0).fill(1, code.K);
  }

  /** How many source symbols have not come. */
  get lost(): number {
    return this.#lost;
  }

  /** The symbols that count beyond K; negative while there are too few to try. */
  get surplus(): number {
    return this.#planner === undefined ? this.#keptRepair.length - this.#lost : -this.#deficit;
  }

  /** Known to be solvable, so that further symbols are of no use. */
  get isDetermined(): boolean {
    return this.#lost === 0 || (this.#planner !== undefined && this.#deficit === 0);
  }

  /** The ids of the repair symbols kept, in the order of their inputs. */
  get keptRepair(): readonly number[] {
    return this.#keptRepair;
  }

  has(id: number): boolean {
    if (id < this.#code.K) return this.#sourceIsPresent[id] === 1;
    return id <= this.#highestId && this.#seen().has(id);
  }

  /** Notes a symbol that has not come before, and returns the input to keep it as. */
  record(id: number): number {
    const isSource = id < this.#code.K;
    const input = isSource ? id : this.#sourceIsPresent.length + this.#keptRepair.length;
    const addsRank = this.#planner === undefined || this.#fold(this.#planner, id, input);
    if (isSource) {
      this.#sourceIsPresent[id] = 1;
      this.#lateSource?.push(id);
      this.#lost--;
      return input;
    }
    this.#highestId = Math.max(this.#highestId, id);
    (addsRank ? this.#seenRepair : this.#seen())?.add(id);
    if (!addsRank) return REDUNDANT;
    this.#keptRepair.push(id);
    return input;
  }

  /** Like `record` for consecutive source or repair symbols. Returns false, with none noted, unless all will be kept. */
  recordRun(first: number, count: number): boolean {
    if (this.#planner !== undefined || this.#lateSource !== undefined) return false;
    const end = first + count;
    if (first < this.#code.K) {
      const present = this.#sourceIsPresent;
      for (let id = first; id < end; id++) if (present[id] === 1) return false;
      for (let id = first; id < end; id++) present[id] = 1;
      this.#lost -= count;
      return true;
    }
    for (let id = first; id < end; id++) if (this.has(id)) return false;
    for (let id = first; id < end; id++) this.record(id);
    return true;
  }

  /** Whether the symbols so far determine the block. Only the first attempt costs anything, and symbols may be recorded during it. */
  *determine(): Steps<boolean> {
    if (this.#lost > 0 && this.#planner === undefined && this.surplus >= 0) yield* this.#attempt();
    return this.isDetermined;
  }

  /** The least number of further symbols that can determine the block. */
  needed(): number {
    if (this.#planner !== undefined) return this.#deficit;
    if (this.#lost === 0 || this.#keptRepair.length === 0) return this.#lost;
    // Not kept: with many symbols still to come, a later plan is far sparser than this one.
    const planner = runSync(this.#plan(this.#keptRepair.length));
    const { deficit } = planner;
    planner.release();
    return deficit;
  }

  /** Once determined with symbols lost: the schedule that writes lost source symbol i to output i. */
  *schedule(): Steps<Schedule> {
    if (this.#planner === undefined) throw new Error('the block has not been planned');
    const lost = allocateUint16(this.#lost);
    for (let id = 0, count = 0; count < lost.length; id++)
      if (this.#sourceIsPresent[id] === 0) lost[count++] = id;
    return yield* this.#planner.schedule(triplesOfIds(this.#code, lost), lost);
  }

  release(): void {
    this.#planner?.release();
  }

  #seen(): Set<number> {
    this.#seenRepair ??= new Set(this.#keptRepair);
    return this.#seenRepair;
  }

  #plan(repairCount: number): Steps<Planner> {
    const triples = triplesOfIds(this.#code, this.#keptRepair, Math.min(repairCount, MOST_PLANNED));
    return plan(this.#code, Buffer.from(this.#sourceIsPresent), triples, this.#width);
  }

  *#attempt(): Steps {
    // More surplus than this costs more to plan than it saves in XORs.
    const planned = Math.min(this.#keptRepair.length, this.#lost + Math.max(32, this.#code.K >> 4));
    const late: number[] = [];
    this.#lateSource = late;
    const planner = yield* this.#plan(planned);
    this.#deficit = planner.deficit;
    for (let i = planned; i < this.#keptRepair.length && this.#deficit > 0; i++) {
      this.#fold(planner, this.#keptRepair[i], this.#sourceIsPresent.length + i);
      if (i % 32 === 0) yield;
    }
    for (const id of late) if (this.#deficit > 0) this.#fold(planner, id, id);
    this.#lateSource = undefined;
    this.#planner = planner;
  }

  #fold(planner: Planner, id: number, input: number): boolean {
    storeSymbolTriple(this.#code, oneTriple, 0, id);
    const addsRank = planner.add(oneTriple, input);
    if (addsRank) this.#deficit--;
    return addsRank;
  }
}
