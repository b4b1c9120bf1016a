import { quoted } from '../../disk/paths.js';
import { pause } from '../../engine/event-loop.js';
import type { Progress } from '../../engine/runner.js';
import { inParallel } from '../../parallel.js';
import type { FileDescription } from '../wire/fdt-reader.js';
import type { Toi } from '../wire/lct.js';
import { FDT_ID_LIMIT } from '../wire/lct.js';
import type { Home } from './incoming-file.js';
import { IncomingFile } from './incoming-file.js';
import type { Holder } from './limits.js';
import { OVERHEAD_BYTES } from './limits.js';
import { OpenFiles } from './open-files.js';
import type { Workshop } from './workshop.js';

/** Says which FDT instance an entry came from. */
export interface Edition {
  readonly id: number;
  readonly expiresAt: number;
}

/** Ids that are further apart than this come from a sender that was restarted. */
const NEARBY_IDS = 4096;
const FIXED_FIELDS = [
  'location',
  'contentLength',
  'transferLength',
  'contentEncoding',
  'md5',
  'scheme',
  'symbolSize',
  'schemeInfo',
] as const;

/** Ids wrap round (RFC 6726 §3.4.1). Of two instances with one id, the later to arrive is the newer. */
function isOlder(a: Edition, b: Edition): boolean {
  const ahead = ((a.id - b.id + 1.5 * FDT_ID_LIMIT) % FDT_ID_LIMIT) - FDT_ID_LIMIT / 2;
  const isByTime = Math.abs(ahead) > NEARBY_IDS && Math.abs(a.expiresAt - b.expiresAt) > 2000;
  return isByTime ? a.expiresAt < b.expiresAt : ahead < 0;
}

/** A later FDT may add to a description, but one that changes it means another object. */
function agrees(a: FileDescription, b: FileDescription): boolean {
  return FIXED_FIELDS.every(
    (field) => a[field] === undefined || b[field] === undefined || a[field] === b[field],
  );
}

function combined(old: FileDescription, added: FileDescription): FileDescription {
  return { ...added, ...Object.fromEntries(Object.entries(old).filter(([, value]) => value !== undefined)) };
}

/** Holds the files that a session's FDTs have announced: for each path, the newest version. */
export class FileTable implements Holder {
  readonly #home: Home;
  readonly #workshop: Workshop;
  readonly #entries = new Map<IncomingFile, { edition: Edition; cost: number }>();
  readonly #byToi = new Map<Toi, IncomingFile>();
  readonly #byPath = new Map<string, IncomingFile>();
  readonly #done = new Set<IncomingFile>();
  /** The ending of files that have left the table. */
  readonly #leaving = new Set<Promise<void>>();
  readonly unfinished = new Set<IncomingFile>();
  hasAnnounced = false;
  #announcedBytes = 0;

  constructor(tsi: number, workshop: Workshop) {
    const onDone = (file: IncomingFile): void => {
      if (this.unfinished.delete(file)) this.#done.add(file);
    };
    this.#home = { tsi, workshop, openFiles: new OpenFiles(workshop), onDone };
    this.#workshop = workshop;
  }

  /** Of the bytes that are sent. A small file counts only once it is finished. */
  get progress(): Progress {
    let missing = 0;
    for (const file of this.unfinished) missing += file.roughlyMissing;
    return { bytes: Math.max(0, this.#announcedBytes - missing), totalBytes: this.#announcedBytes };
  }

  get(toi: Toi): IncomingFile | undefined {
    return this.#byToi.get(toi);
  }

  add(description: FileDescription, edition: Edition): void {
    const known = this.#byToi.get(description.toi);
    const entry = known && this.#entries.get(known);
    if (known !== undefined && entry !== undefined) {
      if (agrees(known.description, description)) {
        known.description = combined(known.description, description);
        known.expiresAt = Math.max(known.expiresAt, edition.expiresAt);
        if (!isOlder(edition, entry.edition)) entry.edition = edition;
        return;
      }
      if (isOlder(edition, entry.edition)) return;
      if (known.description.location === description.location) known.drop();
      this.#remove(known);
    }
    this.#announce(description, edition);
  }

  /** A file that is finished goes before any that is not. */
  evict(): void {
    const [oldest] = this.#done.size > 0 ? this.#done : this.#entries.keys();
    if (!oldest.isDone)
      this.#workshop.reporter.warn(`session ${this.#home.tsi} has announced more files than can be held`);
    oldest.isPushedOut = true;
    this.#remove(oldest);
  }

  /** Reports the files that are short, and closes all. */
  async end(): Promise<void> {
    await inParallel([...this.#entries.keys()], 8, async (file) => {
      await file.end();
      if (this.#entries.has(file)) this.#remove(file);
      await pause();
    });
    await Promise.all(this.#leaving);
  }

  #announce(description: FileDescription, edition: Edition): void {
    const file = new IncomingFile(description, this.#home);
    const { location, contentType, transferLength = 0 } = description;
    const rival = this.#byPath.get(file.path);
    const rivalEdition = rival && this.#entries.get(rival)?.edition;
    const isVersion = rival?.description.location === location;
    const cost = 5 * OVERHEAD_BYTES + 4 * location.length + 2 * (contentType?.length ?? 0);
    file.expiresAt = edition.expiresAt;
    this.#entries.set(file, { edition, cost });
    this.#byToi.set(description.toi, file);
    this.unfinished.add(file);
    this.hasAnnounced = true;
    this.#announcedBytes += transferLength;
    if (isVersion && rivalEdition !== undefined && isOlder(edition, rivalEdition)) {
      // It stays in the table, so that its packets are known to be of no use.
      file.drop();
    } else if (rival === undefined || isVersion) {
      rival?.drop();
      this.#byPath.set(file.path, file);
      file.announce(undefined);
    } else {
      file.announce(`its path is that of ${quoted(rival.description.location)} too`);
    }
    this.#workshop.entries.take(this, cost);
  }

  #remove(file: IncomingFile): void {
    this.#workshop.entries.giveBack(this, this.#entries.get(file)?.cost ?? 0);
    for (const set of [this.#entries, this.#done, this.unfinished]) set.delete(file);
    this.#byToi.delete(file.description.toi);
    if (this.#byPath.get(file.path) === file) this.#byPath.delete(file.path);
    const leaving: Promise<void> = file.end().finally(() => this.#leaving.delete(leaving));
    this.#leaving.add(leaving);
  }
}
