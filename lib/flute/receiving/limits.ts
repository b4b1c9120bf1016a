// Anyone on the link can send datagrams, so all that they can make a receiver hold is bounded. docs/flute.md lists these.

const MiB = 2 ** 20;

export const LIMITS = {
  sessions: 256,
  /** Packets that wait for their FDT. */
  earlyBytes: 32 * MiB,
  /** One FDT instance, zipped or not. */
  fdtBytes: 16 * MiB,
  /** The packets of all FDT instances. */
  fdtPacketBytes: 40 * MiB,
  /** Large or zipped instances that wait to be read. */
  fdtsWaiting: 8,
  /** The entries of all announced files, which is room for about 50,000. */
  entryBytes: 64 * MiB,
  /** A file up to this size is decoded in memory. */
  smallFileBytes: MiB,
  /** A sender can pick symbols that make a larger block slow to solve, which must not happen on the event loop. */
  smallBlockSymbols: 2048,
  /** The small files that are open. */
  memoryBytes: 48 * MiB,
  /** The large files that are open. */
  filesOnDisk: 64,
  openBlocks: 65_536,
  /** The files that wait to be compared with what the folder has. */
  checksWaiting: 20_000,
  blockBytes: 64 * MiB,
  /** What waits for the disk. Past the first figure `push` asks its caller to wait, and past the second it drops. */
  backlogToWait: MiB / 2,
  backlogToDrop: 48 * MiB,
  /** The defaults of options. */
  diskBytes: 2 ** 40,
  unzippedBytes: 512 * MiB,
  unzippedRatio: 100,
} as const;

/** What an object and its place in a list cost, beyond their bytes. */
export const OVERHEAD_BYTES = 256;

/** Fewer datagrams than this, with no FDT, are taken for noise. */
export const STRAY_DATAGRAMS = 16;

/** The first of the items that has the highest score. */
export function highest<Item>(items: Iterable<Item>, scoreOf: (item: Item) => number): Item | undefined {
  let best: Item | undefined;
  for (const item of items) if (best === undefined || scoreOf(item) > scoreOf(best)) best = item;
  return best;
}

/** Holds bytes for a session, and can give some up. */
export interface Holder {
  /** Frees something, and tells its allowance. */
  evict(): void;
}

/** Shares some memory among sessions. The one that holds most pays for any excess, so a flood harms only itself. */
export class Allowance {
  readonly #limit: number;
  readonly #held = new Map<Holder, number>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  /** For what the holder has added already. That may be evicted at once. */
  take(holder: Holder, bytes: number): void {
    this.giveBack(holder, -bytes);
    this.reserve(holder, 0);
  }

  /** For what the holder is about to add. */
  reserve(holder: Holder, bytes: number): void {
    while (this.#total > Math.max(0, this.#limit - bytes))
      highest(this.#held, ([, held]) => held)?.[0].evict();
    this.giveBack(holder, -bytes);
  }

  /** Whether there is no room, and no other holder has clearly more. */
  hasShare(holder: Holder, bytes: number): boolean {
    return (
      this.#total + bytes > this.#limit &&
      (this.#held.get(holder) ?? 0) + bytes >= Math.max(...this.#held.values())
    );
  }

  giveBack(holder: Holder, bytes: number): void {
    const held = (this.#held.get(holder) ?? 0) - bytes;
    if (held === 0) this.#held.delete(holder);
    else this.#held.set(holder, held);
    this.#total -= bytes;
  }
}
