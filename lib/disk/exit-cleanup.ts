// Removes temporary files when the process ends, and leaves it to the application whether a signal ends it.
import { node } from '../builtins.js';

const SIGNALS: readonly NodeJS.Signals[] = [
  'SIGINT',
  'SIGTERM',
  'SIGHUP',
  ...(process.platform === 'win32' ? [] : ['SIGQUIT' as const]),
];

const cleanups = new Set<() => void>();

function removeAll(): void {
  for (const cleanup of cleanups) cleanup();
}

export function removeQuietly(path: string): void {
  try {
    node.fs.rmSync(path, { force: true });
  } catch {
    // The work is being given up, and the other files must still go.
  }
}

function listen(signal: NodeJS.Signals): void {
  // First in line, because a `once` listener of the application's is gone by the time that later ones run.
  if (cleanups.size > 0 && !process.listeners(signal).includes(onSignal))
    process.prependListener(signal, onSignal);
}

function onSignal(signal: NodeJS.Signals): void {
  // Other listeners must find things as they would be without us. Some raise the signal again if they are alone.
  process.off(signal, onSignal);
  if (process.listenerCount(signal) === 0) {
    removeAll();
    // Windows cannot raise SIGHUP.
    process.kill(process.pid, process.platform === 'win32' ? 'SIGINT' : signal);
    return;
  }
  const catchRaisedSignal = (): void => {
    if (process.listenerCount(signal) === 0) listen(signal);
  };
  process.on('removeListener', catchRaisedSignal);
  process.nextTick(() => {
    process.off('removeListener', catchRaisedSignal);
    listen(signal);
  });
}

/** Returns a function that cancels this. While nothing is to be removed, the process has no listener of ours. */
export function onProcessEnd(cleanup: () => void): () => void {
  if (cleanups.size === 0) process.on('exit', removeAll);
  cleanups.add(cleanup);
  for (const signal of SIGNALS) listen(signal);
  return () => {
    if (!cleanups.delete(cleanup) || cleanups.size > 0) return;
    process.off('exit', removeAll);
    for (const signal of SIGNALS) process.off(signal, onSignal);
  };
}
