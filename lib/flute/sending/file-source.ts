import type { FdtInstance } from './fdt-instance.js';
import type { OutgoingFile } from './outgoing-file.js';

/** Gives a sender its files: a fixed list, or those that come while it runs. */
export interface FileSource {
  /** How many files the session has so far, and their bytes as they are sent. */
  readonly count: number;
  readonly totalBytes: number;
  /** After this much silence, `heartbeat` is sent. */
  readonly heartbeatMilliseconds: number;
  /** The FDT instances of one round, each with a group of files. */
  round(round: number): AsyncGenerator<FdtInstance>;
  /** Is told that all datagrams of a group have been taken. */
  afterGroup(instance: FdtInstance, failed: ReadonlySet<OutgoingFile>): Promise<void>;
  /** Is told that no more will be sent. */
  end(): void;
  /** What to send between groups while there is nothing else. `last` is the instance that was sent last. */
  heartbeat(last: FdtInstance | undefined): FdtInstance | undefined;
  /** The instance that closes the session. */
  closing(last: FdtInstance, isInterrupted: boolean): FdtInstance;
}
