import { node } from '../builtins.js';
import { throwIfAborted } from '../errors.js';

/** How long all our calls together may hold the event loop before it takes a turn. */
const SLICE_MILLISECONDS = 1;
/** Waking thousands, only for them to pause again, would itself fill a slice. */
const RESUMED_PER_TURN = 128;

let sliceEnd: number | undefined;
let lastRank = 0;
const paused: { readonly rank: number; readonly resume: () => void }[] = [];

/** A place in the order in which paused work resumes: behind all work that has one already. */
export function nextRank(): number {
  return ++lastRank;
}

/** Oldest first, so that a block's next job reaches the threads before a later block is copied in. */
function resumeOldest(): void {
  sliceEnd = undefined;
  paused.sort((a, b) => a.rank - b.rank);
  for (const { resume } of paused.splice(0, RESUMED_PER_TURN)) resume();
  if (paused.length > 0) startSlice();
}

/** Returns the end of the current slice, which starts now unless it has already. */
export function startSlice(): number {
  if (sliceEnd === undefined) {
    sliceEnd = performance.now() + SLICE_MILLISECONDS;
    setImmediate(resumeOldest);
  }
  return sliceEnd;
}

/** The event loop's next turn, if the current slice is used up. Awaiting microtasks alone would starve timers. */
export function dueTurn(rank: number = nextRank()): Promise<void> | undefined {
  if (performance.now() <= startSlice()) return undefined;
  return new Promise((resume) => paused.push({ rank, resume }));
}

export async function pause(): Promise<void> {
  const rank = nextRank();
  for (let turn = dueTurn(rank); turn !== undefined; turn = dueTurn(rank)) await turn;
}

let cores: number | undefined;

export function coreCount(): number {
  cores ??= node.os.availableParallelism();
  return cores;
}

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
