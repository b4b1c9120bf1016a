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
