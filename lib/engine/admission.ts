import { throwIfAborted } from '../errors.js';
import { coreCount } from './cores.js';

interface Waiter {
  readonly signal: AbortSignal | undefined;
  readonly wake: () => void;
}

const waiters = new Set<Waiter>();
const watchedSignals = new WeakSet<AbortSignal>();
let admittedCount = 0;

/** A woken waiter has its place at once, so that no newcomer overtakes it. */
function admit(waiter: Waiter): void {
  waiters.delete(waiter);
  admittedCount++;
  waiter.wake();
}

function admitCancelled(): void {
  for (const waiter of waiters) if (waiter.signal?.aborted) admit(waiter);
}

/** Runs a block's work once few others are running, so that a thousand calls need the memory of a few. */
export async function whenAdmitted(
  signal: AbortSignal | undefined,
  task: () => Promise<void>,
): Promise<void> {
  throwIfAborted(signal);
  const limit = 2 * coreCount() + 2;
  if (admittedCount < limit) {
    admittedCount++;
  } else {
    // One listener for each signal, however many calls share it.
    if (signal !== undefined && !watchedSignals.has(signal)) {
      watchedSignals.add(signal);
      signal.addEventListener('abort', admitCancelled, { once: true });
    }
    await new Promise<void>((wake) => waiters.add({ signal, wake }));
  }
  try {
    throwIfAborted(signal);
    await task();
  } finally {
    admittedCount--;
    const [first] = waiters;
    if (first !== undefined && admittedCount < limit) admit(first);
  }
}
