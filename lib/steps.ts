/** Work that runs at once when `threads` is 0, and otherwise in the background, returning a promise. */
export type Job = (threads: number) => Promise<void> | undefined;

/**
 * A computation that is written once and can run either way. It yields a job to have it done, or nothing to
 * mark a point where the event loop may take a turn.
 */
export type Steps<Result = void> = Generator<Job | undefined, Result, void>;

export function runSync<Result>(steps: Steps<Result>): Result {
  for (let step = steps.next(); ; ) {
    if (step.done) return step.value;
    try {
      void step.value?.(0);
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next();
  }
}

/** Code that V8 has not optimised yet takes about half a millisecond for this many. */
export const ITEMS_PER_STEP = 512;

/** Calls `work` on one range after another, up to `count`. */
export function* inSlices(count: number, work: (start: number, end: number) => void): Steps {
  for (let start = 0; start < count; start += ITEMS_PER_STEP) {
    work(start, Math.min(count, start + ITEMS_PER_STEP));
    yield;
  }
}
