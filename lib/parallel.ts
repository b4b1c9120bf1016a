/** Works through a list, some items at a time. It stops at a failure, and settles only when all its tasks have. */
export async function inParallel<Item>(
  items: readonly Item[],
  lanes: number,
  task: (item: Item, lane: number) => Promise<void>,
): Promise<void> {
  let next = 0;
  const failures: unknown[] = [];
  const serve = async (lane: number): Promise<void> => {
    while (next < items.length && failures.length === 0)
      await task(items[next++], lane).catch((error) => failures.push(error));
  };
  await Promise.all(Array.from({ length: lanes }, (_, lane) => serve(lane)));
  if (failures.length > 0) throw failures[0];
}

/** Like `Promise.all`, but a failure waits for the other tasks, which may still be using the caller's memory. */
export async function settleAll(tasks: readonly (Promise<unknown> | undefined)[]): Promise<void> {
  for (const outcome of await Promise.allSettled(tasks))
    if (outcome.status === 'rejected') throw outcome.reason;
}

/** Runs tasks one after another, in the order in which they were given. */
export class Turns {
  #last: Promise<unknown> = Promise.resolve();
  #count = 0;

  /** The tasks that run or wait. */
  get length(): number {
    return this.#count;
  }

  get isIdle(): boolean {
    return this.#count === 0;
  }

  run<Result>(task: () => Promise<Result>): Promise<Result> {
    this.#count++;
    const result = this.#last.then(task).finally(() => this.#count--);
    this.#last = result.catch(() => undefined);
    return result;
  }
}
