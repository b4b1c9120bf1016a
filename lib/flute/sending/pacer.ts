/** Time lost to a stall is made up, if it is no more than this. */
const MOST_ARREARS_MILLISECONDS = 500;
/** It is made up at this multiple of the rate, and not in one burst. */
const PEAK = 1.25;
/** Timers are good to about a millisecond, so this much may go at once. */
const BURST_MILLISECONDS = 3;

/** Says when each datagram may go. Times are in milliseconds. */
export class Pacer {
  readonly #millisecondsPerByte: number;
  /** When the next datagram is due at the rate, and when at the peak rate. */
  #due: number | undefined;
  #earliest = 0;

  constructor(bitsPerSecond: number) {
    this.#millisecondsPerByte = 8000 / bitsPerSecond;
  }

  /** Returns how long to wait, or 0 if the datagram is to go now, in which case it is counted. */
  admit(bytes: number, now: number): number {
    if (this.#due === undefined) [this.#due, this.#earliest] = [now, now];
    const wait = Math.max(this.#due, this.#earliest) - now;
    if (wait > 0) return wait;
    const duration = bytes * this.#millisecondsPerByte;
    this.#due = Math.max(this.#due, now - MOST_ARREARS_MILLISECONDS) + duration;
    this.#earliest = Math.max(this.#earliest, now - BURST_MILLISECONDS) + duration / PEAK;
    return 0;
  }
}
