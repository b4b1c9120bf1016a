import { Semaphore } from '../../parallel.js';
import { Allowance, highest, LIMITS } from './limits.js';
import type { OutputFolder } from './output-folder.js';
import type { Reporter } from './reporter.js';

const DELIVERIES_AT_ONCE = 8;

/** Holds what all the files of a receiver share: its memory, its places on disk, and its work in progress. */
export class Workshop {
  readonly folder: OutputFolder;
  readonly reporter: Reporter;
  readonly maxUnzippedSize: number | undefined;
  readonly early = new Allowance(LIMITS.earlyBytes);
  readonly fdtPackets = new Allowance(LIMITS.fdtPacketBytes);
  readonly memory = new Allowance(LIMITS.memoryBytes);
  readonly placesOnDisk = new Allowance(LIMITS.filesOnDisk);
  readonly entries = new Allowance(LIMITS.entryBytes);
  /** Large or zipped FDTs are read one at a time, and so are files that may be in place already. */
  readonly fdtTurns = new Semaphore();
  readonly checkTurns = new Semaphore();
  /** Is told of an error that is the program's, and not the sender's or the disk's. */
  readonly fail: (error: unknown) => void;
  readonly #deliveries = Array.from({ length: DELIVERIES_AT_ONCE }, () => new Semaphore());
  /** The blocks of all large files that have had something, but not enough. */
  openBlocks = 0;
  #backlog = 0;
  #room: { promise: Promise<void>; resolve: () => void } | undefined;

  constructor(
    folder: OutputFolder,
    reporter: Reporter,
    maxUnzippedSize: number | undefined,
    fail: (error: unknown) => void,
  ) {
    this.folder = folder;
    this.reporter = reporter;
    this.maxUnzippedSize = maxUnzippedSize;
    this.fail = fail;
  }

  get isOverloaded(): boolean {
    return this.#backlog > LIMITS.backlogToDrop;
  }

  /** Counts bytes that wait for the disk, or with a negative number those that no longer do. */
  addBacklog(bytes: number): void {
    this.#backlog += bytes;
    if (this.#backlog > 0) return;
    this.#room?.resolve();
    this.#room = undefined;
  }

  /** Present while the disk is behind. */
  room(): Promise<void> | undefined {
    if (this.#backlog <= LIMITS.backlogToWait) return undefined;
    if (this.#room === undefined) {
      let resolve = (): void => {};
      this.#room = { promise: new Promise((done) => (resolve = done)), resolve };
    }
    return this.#room.promise;
  }

  /** Runs the writing of a small file, a few at a time. */
  inDeliveryLane<Result>(task: () => Promise<Result>): Promise<Result> {
    return (highest(this.#deliveries, ({ length }) => -length) as Semaphore).run(task);
  }
}
