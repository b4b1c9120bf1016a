import { ByteCache } from '../../byte-cache.js';
import type { FluteEvent, ReceiveResult, RefusedEvent, ShortEvent } from './events.js';

const MOST_FAILURES = 10_000;
const WARNINGS_PER_SECOND = 10;

/** Hands events to the caller, and keeps the score. */
export class Reporter {
  readonly #onEvent: ((event: FluteEvent) => void) | undefined;
  readonly #onThrow: (error: unknown) => void;
  /** By path, so that a file that comes in a later session no longer counts. */
  readonly #failures = new Map<string, ShortEvent | RefusedEvent>();
  #hasUnlistedFailures = false;
  #received = 0;
  readonly #recentWarnings = new ByteCache<string, true>(1000);
  #second = { start: 0, warnings: 0 };

  constructor(onEvent: ((event: FluteEvent) => void) | undefined, onThrow: (error: unknown) => void) {
    this.#onEvent = onEvent;
    this.#onThrow = onThrow;
  }

  get result(): ReceiveResult {
    const failures = [...this.#failures.values()];
    const isWhole = this.#received > 0 && failures.length === 0 && !this.#hasUnlistedFailures;
    return { isWhole, received: this.#received, failures };
  }

  emit(event: FluteEvent): void {
    if (event.type === 'received') {
      this.#received++;
      if (this.#failures.get(event.path)?.location === event.location) this.#failures.delete(event.path);
    } else if (event.type === 'short' || event.type === 'refused') {
      if (this.#failures.size < MOST_FAILURES) this.#failures.set(event.path, event);
      else this.#hasUnlistedFailures = true;
    }
    try {
      this.#onEvent?.(event);
    } catch (error) {
      this.#onThrow(error);
    }
  }

  /** Says each thing once, and only a few things in a second, since datagrams can cause any number. */
  warn(message: string): void {
    if (performance.now() - this.#second.start > 1000)
      this.#second = { start: performance.now(), warnings: 0 };
    if (this.#recentWarnings.get(message) || this.#second.warnings++ >= WARNINGS_PER_SECOND) return;
    this.#recentWarnings.set(message, true, 1);
    this.emit({ type: 'warning', message });
  }
}
