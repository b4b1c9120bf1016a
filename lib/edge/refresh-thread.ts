// The entry point of a RefreshPool's threads. Each reads, hashes, encodes and writes whole files, with blocking calls.

import { parentPort, workerData } from 'node:worker_threads';
import { keepFewPlans } from '../block/plan-cache.js';
import type { Background, Progress } from '../engine/background.js';
import { Foreground } from '../engine/background.js';
import { keepFewBuffers } from '../engine/memory.js';
import { throwIfAborted } from '../errors.js';
import { blockingDisk } from '../io/disk/blocking-calls.js';
import { replaceDisk } from '../io/disk/calls.js';
import { leaveTemporariesToParent } from '../io/disk/temporary.js';
import { fileBackground } from '../io/lanes.js';
import type { EncodingPlan } from '../send/encode-sync.js';
import { VERSION } from '../version.js';
import { refresh } from './refresh.js';
import type { RefreshTask, ThreadMessage, ThreadSetup } from './refresh-protocol.js';
import { CREATING, STOPPED, toPlainError } from './refresh-protocol.js';

const { version, flags, temporaries }: ThreadSetup = workerData;
if (version !== VERSION) throw new Error(`the installed raptor-fec is version ${VERSION}, not ${version}`);

/** Blocking work cannot hear an event, so it looks at the flag. */
const signal = Object.defineProperty(new AbortController().signal, 'aborted', {
  get: () => Atomics.load(flags, STOPPED) === 1,
});

/** Each message wakes the parent, which then takes a core from us, so quick results go together. */
const MOST_UNSENT = 6;
const LONGEST_HOLD_MILLISECONDS = 15;
const unsent: ThreadMessage[] = [];
let sentAt = 0;

function send(): void {
  if (unsent.length === 0) return;
  parentPort?.postMessage(unsent.splice(0));
  sentAt = performance.now();
}

function post(message: ThreadMessage): void {
  if (unsent.push(message) >= MOST_UNSENT || performance.now() - sentAt > LONGEST_HOLD_MILLISECONDS) send();
  else if (unsent.length === 1) setImmediate(send);
}

keepFewBuffers();
keepFewPlans();
leaveTemporariesToParent();
replaceDisk({
  ...blockingDisk,
  async open(path, mode, permissions) {
    if (mode !== 'wx+') return blockingDisk.open(path, mode);
    // Once the parent has set STOPPED and seen CREATING at zero, it knows of every temporary file.
    Atomics.add(flags, CREATING, 1);
    try {
      throwIfAborted(signal);
      temporaries.postMessage(path);
      return blockingDisk.open(path, mode, permissions);
    } finally {
      Atomics.sub(flags, CREATING, 1);
      Atomics.notify(flags, CREATING);
    }
  },
});

async function serve(id: number, { options, threads, ...entry }: RefreshTask): Promise<void> {
  const backgroundFor = ({ layout }: EncodingPlan): Background => {
    if (layout.blockCount <= 1) return new Foreground({ signal });
    let reported = 0;
    const onProgress = (progress: Progress): void => {
      if (Math.abs(progress.bytes - reported) < layout.block(layout.blockCount - 1).length) return;
      reported = progress.bytes;
      post({ id, progress });
    };
    return threads > 1
      ? fileBackground({ signal, onProgress, threads })
      : new Foreground({ signal, onProgress });
  };
  try {
    post({ id, outcome: await refresh(entry, options, backgroundFor) });
  } catch (error) {
    post({ id, error: toPlainError(error) });
  }
}

parentPort?.on('message', ([id, task]: [number, RefreshTask]) => void serve(id, task));
parentPort?.postMessage('ready');
