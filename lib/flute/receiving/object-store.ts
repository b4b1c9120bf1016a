// The decoder of one file, in memory or on disk, behind one interface whose `push` never waits.

import type { AnyDecoder } from '../../edge/trial-decode.js';
import type { WholeObject } from './delivery.js';

export interface StoreOwner {
  onWhole(): void;
  /** Packets have been dropped, but the store can go on. */
  onTrouble(error: unknown): void;
}

export interface ObjectStore {
  /** It copies what it keeps. */
  push(packet: Buffer): void;
  /** A quick lower bound. */
  readonly missingBytes: number;
  /** Resolves once all packets so far have reached the decoder. */
  idle(): Promise<void>;
  decoder(): Promise<AnyDecoder>;
  /** Lends the whole object. The store is closed afterwards, unless `use` fails. */
  finish(use: (object: WholeObject) => Promise<void>): Promise<void>;
  close(keepsState: boolean): Promise<void>;
}
