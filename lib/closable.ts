/** Gives a class with `close()` its `Symbol.dispose`. Neither has to be called. */
export abstract class Closable {
  /** Frees the memory now, and not at some later garbage collection. Other methods then throw. */
  abstract close(): void;

  /** Calls `close()`, so that `using` works. */
  [Symbol.dispose](): void {
    this.close();
  }
}
