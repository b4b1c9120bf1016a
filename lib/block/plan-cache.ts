import { ByteCache } from '../byte-cache.js';
import { activeEngine } from '../engine/index.js';
import type { Code, Held, Planner, Schedule, Triples } from '../engine/interface.js';
import { inSlices, runSync, type Steps } from '../steps.js';
import { allocateUint16, type BlockCode, type EsiRun, triplesOfRun } from './block-code.js';

const BYTES_PER_ENTRY = 1024;

// An evicted entry may still be in use, so it is left to the garbage collector.
let codes = new ByteCache<string, Code>(16 * 2 ** 20);
let schedules = new ByteCache<string, Schedule>(32 * 2 ** 20);

function remember<Value extends Held>(cache: ByteCache<string, Value>, key: string, value: Value): Value {
  return cache.set(key, value, BYTES_PER_ENTRY + value.bytes);
}

/**
 * For one of many threads, each of which has these caches. A file's blocks use an entry in the step that finds it, and
 * a running job holds its own reference, so an evicted one can go at once.
 */
export function keepFewPlans(): void {
  codes = new ByteCache(2 * 2 ** 20, (code) => code.release());
  schedules = new ByteCache(4 * 2 ** 20, (schedule) => schedule.release());
}

function* buildCode(code: BlockCode): Steps<Code> {
  const { K } = code.parameters;
  const triples = allocateUint16(3 * K);
  yield* inSlices(K, (start, end) => {
    for (let i = start; i < end; i++) code.storeSourceTriple(triples, i, i);
  });
  const built = yield* activeEngine.createCode(triples);
  // Another block of this size may have finished first.
  return codes.get(code.key) ?? remember(codes, code.key, built);
}

/** The engine's matrices for a block. */
export function engineCode(code: BlockCode): Code {
  return codes.get(code.key) ?? runSync(buildCode(code));
}

export function* plan(
  code: BlockCode,
  sourceIsPresent: Uint8Array,
  repair: Triples,
  width?: number,
): Steps<Planner> {
  const matrices = codes.get(code.key) ?? (yield* buildCode(code));
  return yield* matrices.plan(sourceIsPresent, repair, width);
}

function* buildSchedule(code: BlockCode, key: string, wanted: Triples): Steps<Schedule> {
  const planner = yield* plan(code, Buffer.allocUnsafe(code.parameters.K).fill(1), new Uint16Array(0));
  const outputs = allocateUint16(wanted.length / 3);
  for (let i = 0; i < outputs.length; i++) outputs[i] = i;
  try {
    const schedule = yield* planner.schedule(wanted, outputs);
    return remember(schedules, key, schedule);
  } finally {
    planner.release();
  }
}

/** From the source symbols straight to the symbols of a run. */
export function* runSchedule(code: BlockCode, run: EsiRun): Steps<Schedule> {
  const key = `${code.key} ${run.first} ${run.count} ${run.group} ${run.step}`;
  return schedules.get(key) ?? (yield* buildSchedule(code, key, triplesOfRun(code, run)));
}

/** From the source symbols to all intermediate symbols (§5.4.2.4), each being a symbol of degree one. */
export function* intermediateSchedule(code: BlockCode): Steps<Schedule> {
  const cached = schedules.get(code.key);
  if (cached !== undefined) return cached;
  const wanted = new Uint16Array(3 * code.parameters.L).fill(1);
  for (let column = 0; column < code.parameters.L; column++) wanted[3 * column + 2] = column;
  return yield* buildSchedule(code, code.key, wanted);
}
