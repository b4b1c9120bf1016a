import { createHash, randomBytes, randomInt } from 'node:crypto';
import { inParallel } from '../../parallel.js';
import { appendPath } from '../wire/location.js';
import type { SenderStamp } from '../wire/sender-stamp.js';
import { FdtInstance, fdtIds } from './fdt-instance.js';
import type { Omissions } from './omissions.js';
import type { SenderSettings } from './options.js';
import type { OutgoingFile, SessionFiles } from './outgoing-file.js';
import { checkRepair, groupFiles, type NumberedFile } from './schedule.js';

const TOKEN_BYTES = 8;
const CHECKS_AT_ONCE = 8;

function digestOf(texts: readonly string[]): string {
  const hash = createHash('sha256');
  for (const text of texts) hash.update(`${text}\0`);
  return hash.digest().toString('base64url', 0, TOKEN_BYTES);
}

interface Group {
  /** Includes files that have gone, since they may come back. */
  readonly members: readonly NumberedFile[];
  instance?: FdtInstance;
}

/** Numbers a session's files, and follows them as they change on disk. */
export class FileList {
  /** The bytes of the files, as they are sent. */
  totalBytes = 0;
  readonly #settings: SenderSettings;
  readonly #reader: SessionFiles;
  readonly #omissions: Omissions;
  readonly #ids = fdtIds();
  readonly #gone = new Set<number>();
  readonly #fields: Omit<SenderStamp, 'issued' | 'changes'>;
  #stamp: () => SenderStamp;
  #changes = 0;
  #lastIssued = 0;
  #nextToi: number;
  #groups: Group[];

  /** It throws if a file cannot have the repair that was asked for. */
  constructor(
    files: readonly OutgoingFile[],
    settings: SenderSettings,
    reader: SessionFiles,
    omissions: Omissions,
  ) {
    this.#settings = settings;
    this.#reader = reader;
    this.#omissions = omissions;
    // Random, because a receiver that remembers an earlier session would mistake a reused TOI for the old file.
    this.#nextToi = randomInt(1, Math.max(2, 2 ** 16 - files.length));
    const numbered = files.map((file) => ({
      file,
      toi: this.#nextToi++,
      number: 0,
      revision: 0,
      firstRound: 0,
    }));
    // By name, so that two senders of the same files agree, whatever the order of their inputs.
    const sorted = numbered.toSorted((a, b) => (a.file.input.name < b.file.input.name ? -1 : 1));
    for (const [number, each] of sorted.entries()) each.number = number;
    this.#fields = {
      run: randomBytes(TOKEN_BYTES).toString('base64url'),
      files: files.length,
      names: digestOf([appendPath(settings.baseUrl, '').href, ...sorted.map(({ file }) => file.input.name)]),
      contents: digestOf(sorted.map(({ file }) => file.md5)),
    };
    this.#stamp = this.#issuedOnUse({ ...this.#fields, changes: 0 });
    this.#groups = groupFiles(numbered, settings.redundancy).map((members) => ({ members }));
    for (const { oti } of files) this.totalBytes += oti.transferLength;
  }

  /** The FDT instances of one round. Each group is compared with the disk just before its turn. */
  async *round(round: number): AsyncGenerator<FdtInstance> {
    const groups: Group[] = [];
    for (const before of this.#groups) {
      for (const group of await this.#refresh(before, round)) {
        groups.push(group);
        const present = group.members.filter(({ number }) => !this.#gone.has(number));
        if (present.length === 0) continue;
        group.instance ??= new FdtInstance(present, this.#stamp, this.#settings, this.#ids);
        yield group.instance;
      }
    }
    this.#groups = groups;
  }

  /** A short instance with the present count of changes, unless `last` has that count. */
  correctionOf(last: FdtInstance): FdtInstance | undefined {
    const stamp = { ...last.stamp(), changes: this.#changes };
    if (stamp.changes === last.stamp().changes) return undefined;
    return new FdtInstance(last.group.slice(0, 1), () => stamp, this.#settings, this.#ids);
  }

  /** The stamp gets its time when it is first sent. That rises strictly, even if the clock is set back. */
  #issuedOnUse(fields: Omit<SenderStamp, 'issued'>): () => SenderStamp {
    let stamp: SenderStamp | undefined;
    return () => {
      if (stamp !== undefined) return stamp;
      this.#lastIssued = Math.max(this.#lastIssued + 1, Date.now());
      stamp = { ...fields, issued: this.#lastIssued };
      return stamp;
    };
  }

  async #refresh(group: Group, round: number): Promise<Group[]> {
    const members = [...group.members];
    let isSame = true;
    await inParallel(members.entries(), CHECKS_AT_ONCE, async ([index, before]) => {
      const wasGone = this.#gone.has(before.number);
      members[index] = await this.#latest(before, round);
      isSame &&= members[index] === before && wasGone === this.#gone.has(before.number);
    });
    if (isSame) return [group];
    // A file that has grown may no longer fit in memory with the others.
    return groupFiles(members, this.#settings.redundancy).map((members) => ({ members }));
  }

  async #latest(before: NumberedFile, round: number): Promise<NumberedFile> {
    const path = before.file.input.content;
    if (typeof path !== 'string') return before;
    let file: OutgoingFile;
    try {
      file = await this.#reader.refresh(before.file, path, (changed) =>
        checkRepair(changed, this.#settings.redundancy),
      );
    } catch (error) {
      this.#omissions.add(path, error);
      if (!this.#gone.has(before.number)) this.totalBytes -= before.file.oti.transferLength;
      this.#gone.add(before.number);
      return before;
    }
    this.#omissions.delete(path);
    if (!this.#gone.delete(before.number)) this.totalBytes -= before.file.oti.transferLength;
    this.totalBytes += file.oti.transferLength;
    if (file === before.file) return before;
    if (file.md5 === before.file.md5 && file.sha256 === before.file.sha256) return { ...before, file };
    this.#stamp = this.#issuedOnUse({ ...this.#fields, changes: ++this.#changes });
    return { ...before, file, toi: this.#nextToi++, revision: before.revision + 1, firstRound: round };
  }
}
