// What a FileDecoder may use. One that stands alone has all of it to itself, and those of a FLUTE receiver share it.
import { Semaphore } from '../../common/parallel.js';

/** Four blocks of default size, so that a few interleaved blocks are solved before they are ever written. */
export const HELD_BYTES: number = 48 * 2 ** 20;

/** Decides when a decoder solves its blocks, and how long packets stay in memory. */
export interface Pacing {
  /** Whether blocks that have enough should wait, while packets go to the journal. */
  putsOffSolving(): boolean;
  /** Resolves with whether to go on solving, and may give up waiting for the block that is `solving` now. */
  maySolveAfter(solving: Promise<void> | undefined): Promise<boolean>;
  /** Whether a block with this share of its symbols may stay in memory, after its packets have waited this long. */
  mayStayInMemory(share: number, waitedMilliseconds: number): boolean;
}

/** For a caller who can be made to wait. */
const UNHURRIED: Pacing = {
  putsOffSolving: () => false,
  maySolveAfter: async () => true,
  mayStayInMemory: () => false,
};

export class SharedResources {
  readonly pacing: Pacing;
  /** The entries that wait for the journal, and the solved blocks that wait to be hashed. */
  heldBytes = 0;
  /** One block at a time is solved and written. */
  readonly solving: Semaphore = new Semaphore();
  /** One file at a time is flushed ahead of need, since that takes one of Node's few threads for long. */
  readonly flushing: Semaphore = new Semaphore();

  constructor(pacing: Pacing = UNHURRIED) {
    this.pacing = pacing;
  }
}

/** Is told of bytes before they are written, and after they are removed. */
export interface DiskAccount {
  /** It throws if there is no room. */
  spend(bytes: number): void;
  refund(bytes: number): void;
  /** What the disk has left. Only a decoder whose caller cannot make room and try again needs to know. */
  freeBytes?(): Promise<number>;
}

export interface Resources {
  readonly shared: SharedResources;
  readonly account: DiskAccount;
}

export function ownResources(): Resources {
  return { shared: new SharedResources(), account: { spend: () => {}, refund: () => {} } };
}
