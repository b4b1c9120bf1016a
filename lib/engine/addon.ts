import type { Kernel, Triples } from './interface.js';

/** The addon tells AVX-512 from AVX2, as RAPTOR_FEC_KERNEL does. */
export type KernelName = Kernel | 'avx512';
export type Handle = number;
export type RowArguments = [bytes: Uint8Array, offset: number, stride: number, count: number];
type Outcome = Promise<void> | undefined;

/** The functions of native/binding/addon.cpp. */
export interface Addon {
  /** Those that this machine can run, fastest first. */
  readonly kernels: readonly KernelName[];
  useKernel(index: number): void;
  createHandle(owner: object): Handle;
  release(handle: Handle): void;
  /** Frees the objects of collected owners, and returns the bytes still held. */
  sweep(): number;
  buildCode(threads: number, target: Handle, sourceTriples: Triples): Outcome;
  buildPlanner(
    threads: number,
    target: Handle,
    code: Handle,
    present: Uint8Array,
    repair: Triples,
    width: number,
  ): Outcome;
  deficit(planner: Handle): number;
  addSymbol(planner: Handle, d: number, a: number, b: number, input: number): boolean;
  buildSchedule(
    threads: number,
    target: Handle,
    planner: Handle,
    wanted: Triples,
    outputs: Uint16Array,
  ): Outcome;
  heldBytes(handle: Handle): number;
  scheduleWork(schedule: Handle): number;
  execute(
    threads: number,
    schedule: Handle,
    width: number,
    ...outputsThenInputs: RowArguments[number][]
  ): Outcome;
  encodeSymbols(
    threads: number,
    code: Handle,
    triples: Triples,
    width: number,
    ...outputsThenIntermediate: [...RowArguments, Uint8Array]
  ): Outcome;
  copyRows(threads: number, width: number, ...toThenFrom: RowArguments[number][]): Outcome;
  copyPieces(list: Float64Array, count: number, ...buffers: Uint8Array[]): void;
  transposeRows(
    threads: number,
    width: number,
    toCount: number,
    fromCount: number,
    ...toThenFrom: RowArguments[number][]
  ): Outcome;
  checksumRows(threads: number, width: number, ...checksumsThenRows: RowArguments[number][]): Outcome;
  prepareMemory(bytes: Uint8Array): number;
  detach(buffer: ArrayBuffer): void;
}
