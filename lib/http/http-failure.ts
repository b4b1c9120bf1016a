/** An answer that is of no use. */
export class HttpFailure extends Error {
  /** In milliseconds. Present if asking again may help. */
  readonly retryAfter: number | undefined;
  /** Whether other bytes of the file may still be had, as when the server's disk has a bad sector. */
  readonly mayBeLocal: boolean;

  constructor(message: string, retryAfter?: number, mayBeLocal = false) {
    super(message);
    this.retryAfter = retryAfter;
    this.mayBeLocal = mayBeLocal;
  }
}

export const CUT_SHORT = new HttpFailure('its answer was cut short', 0, true);
