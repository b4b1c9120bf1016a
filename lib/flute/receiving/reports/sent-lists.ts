import { RangeSet } from '../../../common/byte-ranges.js';
import type { FileStamp, SenderStamp } from '../../wire/sender-stamp.js';
import { LIMITS, OVERHEAD_BYTES } from '../limits.js';

const MOST_LIVE_GAPS = 1024;

/** Says which files of one list have been announced. */
class SentList {
  stamp: SenderStamp;
  issuedAt: number;
  /** For a live sender: its session broke off, so it may have sent more. */
  isUnclosed = false;
  /** Its sender has closed the session, after which it sends nothing more. */
  hasClosed = false;
  /** The files that a live sender sent before it was first heard. An earlier receiver may have them. */
  earlier: number;
  readonly #firstHeard: number;
  readonly #numbers = new RangeSet();
  readonly #revisions = new Map<number, number>();
  #announced = 0;
  #changes = 0;

  constructor(stamp: SenderStamp, issuedAt: number, firstFiles: number) {
    this.#firstHeard = this.earlier = stamp.isLive ? Math.max(0, stamp.files - firstFiles) : 0;
    this.stamp = stamp;
    this.issuedAt = issuedAt;
  }

  get cost(): number {
    return 4 * OVERHEAD_BYTES + 64 * (this.#numbers.size + this.#revisions.size);
  }

  /** The files, or new versions of them, of which nothing has been heard. */
  get unannounced(): number {
    return Math.max(0, this.stamp.files - this.#announced - this.earlier, this.stamp.changes - this.#changes);
  }

  /** Whether a sender with this stamp sends the very same files. */
  isSentBy({ run, contents, changes }: SenderStamp): boolean {
    return run === this.stamp.run || (contents === this.stamp.contents && changes + this.stamp.changes === 0);
  }

  add({ number, revision, repeats = [] }: FileStamp): void {
    for (const each of [...repeats, number]) this.#addNumber(each);
    const before = this.#revisions.get(number) ?? 0;
    if (revision <= before) return;
    this.#revisions.set(number, revision);
    this.#changes += revision - before;
  }

  #addNumber(number: number): void {
    if (this.#numbers.covers(number, number + 1)) return;
    this.#announced++;
    if (number < this.#firstHeard) this.earlier--;
    this.#numbers.add(number, number + 1);
    if (this.stamp.isLive && this.#numbers.size > MOST_LIVE_GAPS) this.#forgetOldGaps();
  }

  /** Their files stay counted as lost. */
  #forgetOldGaps(): void {
    this.#numbers.add(0, [...this.#numbers][MOST_LIVE_GAPS / 2].start);
  }
}

/** Counts the files that our senders meant to send, but whose FDT never came. A list outlives its session, so that a restart adds to it. */
export class SentLists {
  /** By the digest of their names, in the order of their last use. */
  readonly #lists = new Map<string, SentList>();
  #cost = 0;
  readonly #forgotten = { unannounced: 0, earlier: 0 };

  get unannounced(): number {
    return this.#sum('unannounced');
  }

  get earlier(): number {
    return this.#sum('earlier');
  }

  get unclosed(): number {
    return [...this.#lists.values()].filter(({ isUnclosed, hasClosed }) => isUnclosed && !hasClosed).length;
  }

  /** Gives nothing for a list that is not known. */
  unannouncedOf({ names }: SenderStamp): number | undefined {
    return this.#lists.get(names)?.unannounced;
  }

  /** For the end of a live sender's session. A later session of the same run makes up for one that broke off. */
  noteEnd({ names }: SenderStamp, isUnclosed: boolean): void {
    const list = this.#lists.get(names);
    if (list !== undefined) list.isUnclosed = isUnclosed;
  }

  noteClose({ names }: SenderStamp): void {
    const list = this.#lists.get(names);
    if (list !== undefined) list.hasClosed = true;
  }

  add(stamp: SenderStamp, issuedAt: number, files: readonly FileStamp[]): void {
    const known = this.#lists.get(stamp.names);
    // Of two lists with the same names, only the newer says what the folder should hold.
    if (known !== undefined && !known.isSentBy(stamp) && issuedAt < known.issuedAt) return;
    const list = known?.isSentBy(stamp) ? known : new SentList(stamp, issuedAt, files.length);
    this.#remove(stamp.names);
    // The close was not this sender's after all.
    if (stamp.files > list.stamp.files) list.hasClosed = false;
    if (stamp.changes >= list.stamp.changes && stamp.files >= list.stamp.files) list.stamp = stamp;
    list.issuedAt = Math.max(list.issuedAt, issuedAt);
    for (const file of files) if (list.cost < LIMITS.listBytes / 2) list.add(file);
    this.#lists.set(stamp.names, list);
    this.#cost += list.cost;
    for (const [names, oldest] of this.#lists) {
      if (this.#cost <= LIMITS.listBytes) break;
      this.#forgotten.unannounced += oldest.unannounced;
      this.#forgotten.earlier += oldest.earlier;
      this.#remove(names);
    }
  }

  #sum(field: 'unannounced' | 'earlier'): number {
    return [...this.#lists.values()].reduce((sum, list) => sum + list[field], this.#forgotten[field]);
  }

  #remove(names: string): void {
    this.#cost -= this.#lists.get(names)?.cost ?? 0;
    this.#lists.delete(names);
  }
}
