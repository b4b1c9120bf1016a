import type { Steps } from '../steps.js';
import type { Addon, Handle, KernelName, RowArguments } from './addon.js';
import type { Code, Engine, Kernel, Planner, Rows, Schedule, Triples } from './interface.js';
import { WIDEST } from './interface.js';

function flatten(first: Rows, others: readonly Rows[]): RowArguments[number][] {
  const values = [first.bytes, first.offset, first.stride, first.count];
  for (const rows of others) values.push(rows.bytes, rows.offset, rows.stride, rows.count);
  return values;
}

/** Owns a native object, which goes on `release()` or after its owner is collected. */
class NativeObject {
  protected readonly addon: Addon;
  readonly handle: Handle;

  constructor(addon: Addon) {
    this.addon = addon;
    this.handle = addon.createHandle(this);
  }

  get bytes(): number {
    return this.addon.heldBytes(this.handle);
  }

  release(): void {
    this.addon.release(this.handle);
  }
}

class NativeSchedule extends NativeObject implements Schedule {
  get work(): number {
    return this.addon.scheduleWork(this.handle);
  }

  *execute(width: number, outputs: Rows, inputs: readonly Rows[]): Steps {
    yield (threads) => this.addon.execute(threads, this.handle, width, ...flatten(outputs, inputs));
  }
}

class NativePlanner extends NativeObject implements Planner {
  get deficit(): number {
    return this.addon.deficit(this.handle);
  }

  add(triple: Triples, input: number): boolean {
    return this.addon.addSymbol(this.handle, triple[0], triple[1], triple[2], input);
  }

  *schedule(triples: Triples, outputs: Uint16Array): Steps<Schedule> {
    const schedule = new NativeSchedule(this.addon);
    yield (threads) => this.addon.buildSchedule(threads, schedule.handle, this.handle, triples, outputs);
    return schedule;
  }
}

class NativeCode extends NativeObject implements Code {
  *plan(sourceIsPresent: Uint8Array, repair: Triples, width: number = WIDEST): Steps<Planner> {
    const planner = new NativePlanner(this.addon);
    yield (threads) =>
      this.addon.buildPlanner(threads, planner.handle, this.handle, sourceIsPresent, repair, width);
    return planner;
  }

  *encodeSymbols(triples: Triples, width: number, outputs: Rows, intermediate: Uint8Array): Steps {
    const { bytes, offset, stride, count } = outputs;
    yield (threads) =>
      this.addon.encodeSymbols(
        threads,
        this.handle,
        triples,
        width,
        bytes,
        offset,
        stride,
        count,
        intermediate,
      );
  }
}

export class NativeEngine implements Engine {
  readonly kernel: Kernel;
  readonly #addon: Addon;
  // The addon sweeps as it allocates. This object's collection makes an idle process sweep too.
  readonly #collections = new FinalizationRegistry<undefined>(() => {
    this.#addon.sweep();
    this.#collections.register({}, undefined);
  });

  constructor(addon: Addon, name: KernelName) {
    addon.useKernel(addon.kernels.indexOf(name));
    this.kernel = name === 'avx512' ? 'avx2' : name;
    this.#addon = addon;
    this.#collections.register({}, undefined);
  }

  *createCode(sourceTriples: Triples): Steps<Code> {
    const code = new NativeCode(this.#addon);
    yield (threads) => this.#addon.buildCode(threads, code.handle, sourceTriples);
    return code;
  }

  *copyRows(width: number, to: Rows, from: Rows): Steps {
    yield (threads) => this.#addon.copyRows(threads, width, ...flatten(to, [from]));
  }

  copyPieces(list: Float64Array, count: number, buffers: readonly Uint8Array[]): void {
    this.#addon.copyPieces(list, count, ...buffers);
  }

  *transposeRows(width: number, to: Rows, from: Rows): Steps {
    yield (threads) =>
      this.#addon.transposeRows(threads, width, to.count, from.count, ...flatten(to, [from]));
  }

  *checksumRows(width: number, checksums: Rows, rows: Rows): Steps {
    yield (threads) => this.#addon.checksumRows(threads, width, ...flatten(checksums, [rows]));
  }

  prepareMemory(bytes: Uint8Array): number {
    return this.#addon.prepareMemory(bytes);
  }

  detach(buffer: ArrayBuffer): void {
    this.#addon.detach(buffer);
  }
}
