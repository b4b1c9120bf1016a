// The ways to limit and order asynchronous work. docs/architecture.md says when to use which.

import { throwIfAborted } from './errors.js';

/**
 * Starts a task for each item in order, `concurrency` at a time. `slot` is below that, and no two running tasks share one.
 * It starts no more after a failure, and settles only when all its tasks have.
 */
export async function inParallel<Item>(
  items: Iterable<Item> | AsyncIterable<Item>,
  concurrency: number,
  task: (item: Item, slot: number) => Promise<void>,
): Promise<void> {
  const iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  const failures: unknown[] = [];
  const serve = async (slot: number): Promise<void> => {
    while (failures.length === 0) {
      const step = iterator.next();
      const { done, value } = step instanceof Promise ? await step : step;
      if (done) return;
      await task(value, slot);
    }
  };
  await Promise.all(
    Array.from({ length: concurrency }, (_, slot) => serve(slot).catch((error) => failures.push(error))),
  );
  if (failures.length > 0) throw failures[0];
}

/** Gives the task's result for each item in order, and works on `ahead` further items meanwhile. It ends only when all its tasks have. */
export async function* inOrder<Item, Result>(
  items: Iterable<Item>,
  ahead: number,
  task: (item: Item) => Promise<Result>,
): AsyncGenerator<Result> {
  const running: Promise<Result>[] = [];
  try {
    for (const item of items) {
      const result = task(item);
      // A failure is reported when its turn comes.
      result.catch(() => undefined);
      if (running.push(result) > ahead) yield await (running.shift() as Promise<Result>);
    }
    for (let next = running.shift(); next !== undefined; next = running.shift()) yield await next;
  } finally {
    await Promise.allSettled(running);
  }
}

/** Like `Promise.all`, but a failure waits for the other tasks, which may still be using the caller's memory. */
export async function settleAll(tasks: readonly (Promise<unknown> | undefined)[]): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks))
    if (outcome.status === 'rejected') throw outcome.reason;
}

/** Settles as `promise` does, unless the signal is aborted first. */
export async function untilAborted<Value>(
  promise: Promise<Value>,
  signal: AbortSignal | undefined,
): Promise<Value> {
  if (signal === undefined) return promise;
  let wake = (): void => {};
  const aborted = new Promise<void>((resolve) => (wake = resolve));
  signal.addEventListener('abort', wake);
  if (signal.aborted) wake();
  try {
    await Promise.race([promise, aborted]);
  } finally {
    signal.removeEventListener('abort', wake);
  }
  throwIfAborted(signal);
  return promise;
}

/** Gives a permit back. Further calls do nothing. */
export type Release = () => void;

interface Waiter {
  readonly signal: AbortSignal | undefined;
  readonly wake: () => void;
}

/** Hands out a limited number of permits, in the order of asking. With one permit it is a queue. */
export class Semaphore {
  readonly #limit: number;
  readonly #waiters = new Set<Waiter>();
  #watchedSignals: WeakSet<AbortSignal> | undefined;
  #taken = 0;

  constructor(limit = 1) {
    this.#limit = limit;
  }

  /** How many hold a permit or wait for one. */
  get length(): number {
    return this.#taken + this.#waiters.size;
  }

  get isIdle(): boolean {
    return this.#taken === 0;
  }

  /** The place in line is taken at once, so the caller can do other work before it awaits the permit. */
  async acquire(signal?: AbortSignal): Promise<Release> {
    throwIfAborted(signal);
    if (this.#taken < this.#limit) this.#taken++;
    else await new Promise<void>((wake) => this.#enqueue({ signal, wake }));
    let isHeld = true;
    const release = (): void => {
      if (isHeld) this.#release();
      isHeld = false;
    };
    if (signal?.aborted) release();
    throwIfAborted(signal);
    return release;
  }

  async run<Result>(task: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    const release = await this.acquire(signal);
    try {
      return await task();
    } finally {
      release();
    }
  }

  #enqueue(waiter: Waiter): void {
    const { signal } = waiter;
    this.#waiters.add(waiter);
    // One listener for each signal, however many calls share it.
    if (signal === undefined || this.#watchedSignals?.has(signal)) return;
    this.#watchedSignals ??= new WeakSet();
    this.#watchedSignals.add(signal);
    const wakeCancelled = (): void => {
      for (const each of this.#waiters) if (each.signal === signal) this.#admit(each);
    };
    signal.addEventListener('abort', wakeCancelled, { once: true });
  }

  /** A waiter has its permit before it wakes, so that no newcomer overtakes it. */
  #admit(waiter: Waiter): void {
    this.#waiters.delete(waiter);
    this.#taken++;
    waiter.wake();
  }

  #release(): void {
    const [first] = this.#waiters;
    if (--this.#taken < this.#limit && first !== undefined) this.#admit(first);
  }
}

/** A queue for each key. Tasks of one key run one at a time, in the order of asking. */
export class KeyedQueue {
  readonly #queues = new Map<string, Semaphore>();

  async run<Result>(key: string, task: () => Promise<Result>): Promise<Result> {
    const queue = this.#queues.get(key) ?? new Semaphore();
    this.#queues.set(key, queue);
    try {
      return await queue.run(task);
    } finally {
      if (queue.isIdle && this.#queues.get(key) === queue) this.#queues.delete(key);
    }
  }
}
