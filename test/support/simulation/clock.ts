/** A clock that moves only when it is told to. `time` is the true time, and `skew` is what a reader adds to it. */
export class TestClock {
  time = 0;
  skew = 0;
  #timers = new Set();

  wallTime() {
    return Date.UTC(2026, 0, 1) + this.time + this.skew;
  }

  every(milliseconds, task) {
    const timer = { milliseconds, task, due: this.time + milliseconds };
    this.#timers.add(timer);
    return () => this.#timers.delete(timer);
  }

  async advanceTo(time) {
    for (let turns = 1; ; turns++) {
      const next = [...this.#timers].sort((a, b) => a.due - b.due)[0];
      if (next === undefined || next.due > time) break;
      this.time = next.due;
      next.due += next.milliseconds;
      next.task();
      if (turns % 50 === 0) await new Promise(setImmediate);
    }
    this.time = Math.max(this.time, time);
  }

  advance(milliseconds) {
    return this.advanceTo(this.time + milliseconds);
  }
}
