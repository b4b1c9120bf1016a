import type { Duplex, DuplexOptions } from 'node:stream';
import { node } from '../../builtins.js';
import type { Background } from '../../engine/background.js';
import { pause } from '../../engine/pacing.js';

/** Pushes chunks, waiting whenever the reader is behind. */
export type Emit = (chunks: readonly Buffer[]) => Promise<void>;

export interface Transformer {
  /** Returns a promise only when the writer must wait. */
  write(chunk: Buffer): Promise<void> | undefined;
  /** The input has ended. */
  end(): Promise<void>;
  release(): void;
}

/** Unlike a Transform, this applies backpressure within one input chunk, which may span many blocks. */
export function pacedDuplex(
  options: DuplexOptions,
  background: Background,
  create: (emit: Emit, stream: Duplex) => Transformer,
): Duplex {
  let onDemand: (() => void) | undefined;
  let isWanted = true;
  let pending: Promise<void> | undefined;

  const emit: Emit = async (chunks) => {
    for (let i = 0; i < chunks.length; i++) {
      if (!isWanted && !stream.destroyed) await new Promise<void>((resolve) => (onDemand = resolve));
      if (i % 64 === 0) await pause();
      background.throwIfStopped();
      // `read` can be called within `push`, so the flag is cleared first.
      isWanted = false;
      if (stream.push(chunks[i])) isWanted = true;
    }
  };
  const settle = (work: () => Promise<void> | undefined, callback: (error?: Error) => void): void => {
    try {
      pending = work();
    } catch (error) {
      pending = Promise.reject(error);
    }
    if (pending === undefined) callback();
    else pending.then(() => callback(), callback);
  };
  const stream: Duplex = new node.stream.Duplex({
    ...options,
    signal: background.signal,
    read(): void {
      isWanted = true;
      onDemand?.();
    },
    write: (chunk, _encoding, callback) => settle(() => transformer.write(chunk), callback),
    final: (callback) => settle(() => transformer.end(), callback),
    destroy(error, callback): void {
      background.stop(error ?? new Error('the stream was destroyed'));
      onDemand?.();
      // Threads may still be using the buffers.
      void Promise.allSettled([pending]).then(() => {
        transformer.release();
        callback(error);
      });
    },
  });
  const transformer = create(emit, stream);
  return stream;
}
