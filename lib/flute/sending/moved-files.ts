// A program that we could not see may still be writing to a file that has been sent and moved. Such a file is brought
// back, so that it is sent again.

import { readdir, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { messageOf } from '../../common/errors.js';
import { makeFolder, moveWithoutReplacing } from '../../node/disk/atomic-output.js';
import { statIfPresent, versionOf } from '../../node/disk/files.js';
import { heldVersionOf, type Moved, removeHolder } from '../../node/disk/move-away.js';
import { quoted } from '../../node/disk/paths.js';
import { walk } from '../../node/disk/walk.js';
import { pathHasWriters } from '../../node/disk/writers.js';

const HOUR = 3_600_000;
/** A file is followed until it has been the same for this long. One that is held back takes room on the disk meanwhile. */
const QUIET = { moved: 24 * HOUR, held: HOUR };
const MOST_MOVED = 10_000;

interface Followed {
  /** Its path in the watched folder. */
  readonly origin: string;
  /** The version that has been sent. */
  readonly version: string;
  readonly since: number;
  checkAt: number;
  hasWarned: boolean;
}

type Kind = keyof typeof QUIET;

export class MovedFiles {
  /** By their present paths. */
  readonly #files = { moved: new Map<string, Followed>(), held: new Map<string, Followed>() };
  readonly #onWarning: (message: string) => void;

  constructor(onWarning: (message: string) => void) {
    this.#onWarning = onWarning;
  }

  /** Follows a file that has just been moved, unless it is certain that nobody writes to it. */
  async add({ path, held }: Moved, origin: string, version: string): Promise<void> {
    if (held !== undefined) return this.#follow('held', held, origin, version);
    if ((await pathHasWriters(path)) !== false) this.#follow('moved', path, origin, version);
    const [oldest] = this.#files.moved.keys();
    if (this.#files.moved.size > MOST_MOVED) this.#files.moved.delete(oldest);
  }

  /** Follows the files that an earlier run has held back in the watched folder. */
  async adoptAll(root: string, isWatched: (path: string) => boolean): Promise<void> {
    const holders: string[] = [];
    const isWanted = (path: string, isFolder: boolean): boolean => {
      if (isFolder && heldVersionOf(path) !== undefined) holders.push(path);
      return isFolder && isWatched(path);
    };
    for await (const _ of walk(root, isWanted, () => {}));
    for (const folder of holders) await this.#adopt(folder);
  }

  async #adopt(folder: string): Promise<void> {
    for (const name of await readdir(folder).catch(() => [])) {
      const path = join(folder, name);
      const facts = await statIfPresent(path).catch(() => undefined);
      if (facts)
        this.#follow('held', path, join(dirname(folder), name), `${facts.identity},${heldVersionOf(folder)}`);
    }
  }

  async bringBackChanged(): Promise<void> {
    const now = performance.now();
    for (const kind of ['moved', 'held'] as const) {
      for (const [path, file] of this.#files[kind]) {
        if (now < file.checkAt) continue;
        // The longer a file has been quiet, the less often it is looked at.
        file.checkAt = now + (now - file.since) / 10;
        try {
          if (!(await this.#check(kind, path, file))) continue;
          this.#files[kind].delete(path);
          if (kind === 'held') await removeHolder(path);
        } catch (error) {
          if (!file.hasWarned) this.#onWarning(`${quoted(path)} cannot be followed: ${messageOf(error)}`);
          file.hasWarned = true;
        }
      }
    }
  }

  #follow(kind: Kind, path: string, origin: string, version: string): void {
    this.#files[kind].set(path, { origin, version, since: performance.now(), checkAt: 0, hasWarned: false });
  }

  /** Returns whether it need not be followed any more. */
  async #check(kind: Kind, path: string, { origin, version, since }: Followed): Promise<boolean> {
    const facts = await statIfPresent(path);
    if (facts === undefined || !version.startsWith(`${facts.identity},`)) return true;
    if (versionOf(facts) === version) {
      const isOver = performance.now() - since > QUIET[kind];
      if (isOver && kind === 'held') await rm(path);
      return isOver;
    }
    // A file that has taken its name goes first.
    if ((await statIfPresent(origin, 'lstat')) !== undefined) return false;
    await makeFolder(dirname(origin));
    await moveWithoutReplacing(path, origin);
    this.#onWarning(
      `${quoted(origin)} was still being written when it was sent, so it is sent again; write such a file under a name that starts with a dot, and then rename it`,
    );
    return true;
  }
}
