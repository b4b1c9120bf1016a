import type { Steps } from '../../steps.js';
import type * as api from '../interface.js';
import { WIDEST } from '../interface.js';
import { Code } from './code.js';
import { checksumRows } from './crc32.js';
import { encodeSymbols, execute } from './executor.js';
import { copyPieces } from './pieces.js';
import { Planner } from './planner.js';
import type { Schedule } from './schedule.js';
import { makeSchedule } from './scheduler.js';
import { copyRows } from './symbol-rows.js';
import { transposeRows } from './transpose.js';

// Upper estimates of the memory that a code and a schedule hold.
const BYTES_PER_COLUMN = 64;
const BYTES_PER_OPERAND = 12;

function leaveToTheCollector(): void {}

function exposeSchedule(schedule: Schedule): api.Schedule {
  return {
    work: schedule.operands.length,
    bytes: BYTES_PER_OPERAND * schedule.operands.length,
    execute: (width, outputs, inputs) => execute(schedule, width, outputs, inputs),
    release: leaveToTheCollector,
  };
}

class FallbackPlanner implements api.Planner {
  readonly #planner: Planner;

  constructor(planner: Planner) {
    this.#planner = planner;
  }

  get deficit(): number {
    return this.#planner.dense.deficit;
  }

  add(triple: api.Triples, input: number): boolean {
    return this.#planner.add(triple, input);
  }

  *schedule(triples: api.Triples, outputs: Uint16Array): Steps<api.Schedule> {
    yield;
    return exposeSchedule(yield* makeSchedule(this.#planner, triples, outputs));
  }

  readonly release: () => void = leaveToTheCollector;
}

class FallbackCode extends Code implements api.Code {
  readonly bytes: number = BYTES_PER_COLUMN * this.parameters.L;
  readonly release: () => void = leaveToTheCollector;

  *plan(sourceIsPresent: Uint8Array, repair: api.Triples, width: number = WIDEST): Steps<api.Planner> {
    return new FallbackPlanner(yield* Planner.create(this, sourceIsPresent, repair, width));
  }

  encodeSymbols(triples: api.Triples, width: number, outputs: api.Rows, intermediate: Uint8Array): Steps {
    return encodeSymbols(this.parameters, triples, width, outputs, intermediate);
  }
}

/** The TypeScript equivalent of native/core, for platforms where the addon does not load. */
export const fallbackEngine: api.Engine = {
  kernel: 'js',
  *createCode(sourceTriples: api.Triples): Steps<api.Code> {
    yield;
    return new FallbackCode(sourceTriples);
  },
  copyPieces,
  copyRows,
  transposeRows,
  checksumRows,
  prepareMemory: () => 0,
  detach: (buffer: ArrayBuffer): void => void structuredClone(buffer, { transfer: [buffer] }),
};
