import { setTimeout as sleep } from 'node:timers/promises';

/** Gives FLUTE its time, so that a test can run days of a session in seconds. */
export interface Clock {
  /** Milliseconds since 1970. The system's clock may be set back or forward. */
  wallTime(): number;
  /** Calls `task` at an interval, without keeping the process alive. Returns a function that stops it. */
  every(milliseconds: number, task: () => void): () => void;
}

export const SYSTEM_CLOCK: Clock = {
  wallTime: () => Date.now(),
  every(milliseconds: number, task: () => void): () => void {
    const timer = setInterval(task, milliseconds).unref();
    return () => clearInterval(timer);
  },
};

/** Milliseconds that follow a clock, but never go back. */
export class SteadyTime {
  readonly #clock: Clock;
  #wall: number;
  #elapsed = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#wall = clock.wallTime();
  }

  now(): number {
    const wall = this.#clock.wallTime();
    this.#elapsed += Math.max(0, wall - this.#wall);
    this.#wall = wall;
    return this.#elapsed;
  }

  /** Adding this to a steady time gives the wall time. */
  get offset(): number {
    return this.#wall - this.#elapsed;
  }
}

/** Resolves early, and never rejects, if `signal` comes. */
export function sleepUnlessAborted(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return sleep(milliseconds, undefined, { signal }).catch(() => undefined);
}
