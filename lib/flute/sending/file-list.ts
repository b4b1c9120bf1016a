import { createHash } from 'node:crypto';
import { inParallel } from '../../common/parallel.js';
import { appendPath } from '../wire/location.js';
import type { SenderStamp } from '../wire/sender-stamp.js';
import { FdtInstance, fdtIds } from './fdt-instance.js';
import type { FileSource } from './file-source.js';
import { Numbering, TOKEN_BYTES } from './numbering.js';
import type { Omissions } from './omissions.js';
import type { SenderSettings } from './options.js';
import type { OutgoingFile, SessionFiles } from './outgoing-file.js';
import { checkRepair, groupFiles, type NumberedFile } from './schedule.js';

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
export class FileList implements FileSource {
  /** A changed file may take long to hash, and silence would end the session. */
  readonly heartbeatMilliseconds = 2000;
  readonly count: number;
  /** The bytes of the files, as they are sent. */
  totalBytes = 0;
  readonly #settings: SenderSettings;
  readonly #reader: SessionFiles;
  readonly #omissions: Omissions;
  readonly #ids = fdtIds();
  readonly #gone = new Set<number>();
  readonly #fields: Omit<SenderStamp, 'issued' | 'run' | 'changes'>;
  #stamp: () => SenderStamp;
  #changes = 0;
  readonly #numbering: Numbering;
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
    this.count = files.length;
    this.#numbering = new Numbering(settings, files.length);
    const numbered = files.map((file) => ({
      file,
      toi: this.#numbering.nextToi(),
      number: 0,
      revision: 0,
      firstRound: 0,
    }));
    // By name, so that two senders of the same files agree, whatever the order of their inputs.
    const sorted = numbered.toSorted((a, b) => (a.file.input.name < b.file.input.name ? -1 : 1));
    for (const [number, each] of sorted.entries()) each.number = number;
    this.#fields = {
      isLive: false,
      files: files.length,
      names: digestOf([appendPath(settings.baseUrl, '').href, ...sorted.map(({ file }) => file.input.name)]),
      contents: digestOf(sorted.map(({ file }) => file.md5)),
    };
    this.#stamp = this.#numbering.stampOnUse({ ...this.#fields, changes: 0 });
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

  async afterGroup(): Promise<void> {}

  end(): void {}

  heartbeat(last: FdtInstance | undefined): FdtInstance | undefined {
    return last;
  }

  /** A short instance with the final stamp, unless `last` has that stamp. */
  closing(last: FdtInstance, isInterrupted: boolean): FdtInstance {
    const stamp = { ...last.stamp(), changes: this.#changes, isInterrupted };
    if (stamp.changes === last.stamp().changes && !isInterrupted) return last;
    return new FdtInstance(last.group.slice(0, 1), () => stamp, this.#settings, this.#ids);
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
    this.#stamp = this.#numbering.stampOnUse({ ...this.#fields, changes: ++this.#changes });
    return {
      ...before,
      file,
      toi: this.#numbering.nextToi(),
      revision: before.revision + 1,
      firstRound: round,
    };
  }
}
