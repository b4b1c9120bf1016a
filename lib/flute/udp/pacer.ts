/** After a stall, the sender catches up on at most this much time. */
const MOST_CATCH_UP_MILLISECONDS = 500;
/** It catches up at this multiple of the rate, and not in one burst. */
const PEAK_RATE_FACTOR = 1.25;
/** Timers are good to about a millisecond, so this much may go at once. */
const BURST_MILLISECONDS = 3;

/** Says when each datagram may go. Times are in milliseconds. native/udp/pacer.h is its twin. */
export class Pacer {
  readonly #millisecondsPerByte: number;
  /** `#due` is when the next datagram may go at the normal rate, and `#earliest` when it may go at the peak rate. */
  #due: number | undefined;
  #earliest = 0;

  constructor(bitsPerSecond: number) {
    this.#millisecondsPerByte = 8000 / bitsPerSecond;
  }

  /** The next datagram may go at once, and no time is caught up on. */
  restart(): void {
    this.#due = undefined;
  }

  waitAt(now: number): number {
    return this.#due === undefined ? 0 : Math.max(0, this.#due - now, this.#earliest - now);
  }

  /** Returns how long to wait, or 0 if the datagram is to go now, in which case it is counted. */
  admit(bytes: number, now: number): number {
    if (this.#due === undefined) [this.#due, this.#earliest] = [now, now];
    const wait = this.waitAt(now);
    if (wait > 0) return wait;
    const duration = bytes * this.#millisecondsPerByte;
    this.#due = Math.max(this.#due, now - MOST_CATCH_UP_MILLISECONDS) + duration;
    this.#earliest = Math.max(this.#earliest, now - BURST_MILLISECONDS) + duration / PEAK_RATE_FACTOR;
    return 0;
  }
}
