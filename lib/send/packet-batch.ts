import { Closable } from '../closable.js';
import { giveBackSeen } from '../engine/memory.js';
import type { OwnBuffer } from '../own-buffer.js';
import type { Batch } from './batches.js';

/** Holds many packets in one buffer, which saves an object for each. */
export interface PacketBatch {
  /** Holds the packets, end to end. */
  readonly bytes: OwnBuffer;
  /** Each packet has this many bytes. Only the last may have fewer. */
  readonly packetSize: number;
  /** The batch has this many packets, and at least one. */
  readonly count: number;
  /**
   * Hands the memory to a later batch, which is faster than new memory. `bytes` and all views of it become empty.
   * The library cannot see a pending write of them to a socket or a file: if you close before that write's callback,
   * it sends a later batch's bytes or freed memory, with no error. Not closing is always safe.
   */
  close(): void;
  /** Calls `close()`, so that `using` works. Every write of `bytes` must have completed before the block ends. */
  [Symbol.dispose](): void;
}

/** Gives a batch to a user. Its memory must have come from `borrowWhole`. */
export class LentBatch extends Closable implements PacketBatch {
  readonly bytes: OwnBuffer;
  readonly packetSize: number;
  readonly count: number;
  #memory: Buffer | undefined;

  constructor({ memory, packetSize, count, length }: Batch) {
    super();
    this.bytes = memory.subarray(0, length) as OwnBuffer;
    this.packetSize = packetSize;
    this.count = count;
    this.#memory = memory;
  }

  /** Messages give this name, which is the one that users know. */
  get [Symbol.toStringTag](): string {
    return 'PacketBatch';
  }

  close(): void {
    if (this.#memory !== undefined) giveBackSeen(this.#memory);
    this.#memory = undefined;
  }
}
