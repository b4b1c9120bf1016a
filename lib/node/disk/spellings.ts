import { ByteCache } from '../../common/byte-cache.js';
import { KeyedQueue } from '../../common/parallel.js';
import { statIfPresent } from './files.js';

/** This holds the last 20,000 paths, or fewer if they are very long. */
const REMEMBERED = { paths: 20_000, bytes: 2 ** 23 };
const LEAST_ENTRY_BYTES = Math.floor(REMEMBERED.bytes / REMEMBERED.paths);

/** Paths that give one key may be one file. Only the file system can say whether they are. */
function keyOf(path: string): string {
  const key = path.normalize('NFD').toUpperCase().toLowerCase();
  // Most paths are their own keys, and then need no second string.
  return key === path ? path : key;
}

/** Finds two paths that are one file, since their folder ignores case or how accents are composed. */
export class Spellings {
  readonly #written = new ByteCache<string, { path: string; origin: string }>(REMEMBERED.bytes);
  readonly #queue = new KeyedQueue();

  /** Runs a task after the earlier ones for any spelling of the path. */
  inTurn<Result>(path: string, task: () => Promise<Result>): Promise<Result> {
    return this.#queue.run(keyOf(path), task);
  }

  /** `origin` names what the file was made from. */
  noteWritten(path: string, origin: string): void {
    this.#written.set(
      keyOf(path),
      { path, origin },
      Math.max(LEAST_ENTRY_BYTES, 2 * path.length + origin.length),
    );
  }

  /** Gives the origin of the file that writing to this path would replace, if that was written under another spelling. */
  async rivalOf(path: string): Promise<string | undefined> {
    const other = this.#written.get(keyOf(path));
    if (other === undefined || other.path === path) return undefined;
    const [ours, theirs] = await Promise.all([path, other.path].map((each) => statIfPresent(each, 'lstat')));
    return ours !== undefined && ours.identity === theirs?.identity ? other.origin : undefined;
  }
}
