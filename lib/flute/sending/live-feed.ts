import { hash } from 'node:crypto';
import { ByteCache } from '../../common/byte-cache.js';
import { RaptorError } from '../../common/errors.js';
import { untilAborted } from '../../common/parallel.js';
import { quoted } from '../../node/disk/paths.js';
import { PendingValue } from '../pending-value.js';
import { MOST_REPEATS } from '../wire/sender-stamp.js';
import { FdtInstance, fdtIds } from './fdt-instance.js';
import type { FileSource } from './file-source.js';
import { checkInputs, type LiveInputs, listInputs, type NamedInput } from './inputs.js';
import { Numbering } from './numbering.js';
import type { Omissions } from './omissions.js';
import type { SenderSettings } from './options.js';
import type { OutgoingFile, SessionFiles } from './outgoing-file.js';
import { checkRepair, FILES_PER_GROUP, groupFiles, type NumberedFile } from './schedule.js';

/** Files that come this close together go as a group, so that they share an FDT and any burst of loss. */
const GATHERING = { gapMilliseconds: 4, milliseconds: 25, bytes: 2 ** 22 };
const MOST_REMEMBERED = 10_000;

export interface LiveSurroundings {
  readonly settings: SenderSettings;
  readonly reader: SessionFiles;
  readonly omissions: Omissions;
  /** Its reason is thrown. */
  readonly stopped: AbortSignal;
  /** Resolves with whether the datagrams that were taken since the last call have left the machine. */
  readonly confirm: () => Promise<boolean>;
}

function pathOf({ name, content }: NamedInput): string {
  return typeof content === 'string' ? content : name;
}

/** The caller may reuse its bytes once it is asked for the next file. */
function withOwnBytes(input: NamedInput): NamedInput {
  return typeof input.content === 'string' ? input : { ...input, content: new Uint8Array(input.content) };
}

/** Takes files while the session runs. It keeps only the numbers of the files that have been sent. */
export class LiveFeed implements FileSource {
  readonly heartbeatMilliseconds = 1000;
  /** Of the files that have left in full. */
  count = 0;
  totalBytes = 0;
  readonly #inputs: LiveInputs;
  readonly #around: LiveSurroundings;
  readonly #ids = fdtIds();
  readonly #numbering: Numbering;
  /** While files come faster than they go, they are sent compactly. */
  #isBusy = false;
  #numbered = 0;
  /** The numbers that each file has had, so that sending it again makes up for its loss. */
  readonly #numbers = new ByteCache<string, readonly number[]>(MOST_REMEMBERED);
  /** The inputs that have been taken, but neither sent nor left out. */
  readonly #pending = new Set<NamedInput>();

  constructor(inputs: LiveInputs, around: LiveSurroundings) {
    this.#inputs = inputs;
    this.#around = around;
    this.#numbering = new Numbering(around.settings, 0);
  }

  async *round(): AsyncGenerator<FdtInstance> {
    const files = this.#prepared();
    let next = new PendingValue(files.next());
    for (let step = await next.promise; !step.done; step = await next.promise) {
      const gathered: OutgoingFile[] = [];
      const deadline = performance.now() + GATHERING.milliseconds;
      for (let file: OutgoingFile | undefined = step.value; file !== undefined; ) {
        gathered.push(file);
        next = new PendingValue(files.next());
        file = performance.now() < deadline ? await this.#toJoin(gathered, next) : undefined;
      }
      this.#isBusy = gathered.length === FILES_PER_GROUP;
      yield* this.#instancesOf(gathered);
    }
  }

  async afterGroup({ group }: FdtInstance, failed: ReadonlySet<OutgoingFile>): Promise<void> {
    const { reader, confirm } = this.#around;
    const hasLeft = await confirm();
    for (const { file } of group) {
      await reader.release(file);
      if (!hasLeft) this.#giveUp(file.input);
      else this.#conclude(file.input, !failed.has(file));
    }
  }

  end(): void {
    for (const input of this.#pending) this.#giveUp(input);
  }

  /** An instance with no file, which still says how many have been sent. */
  heartbeat(last: FdtInstance | undefined): FdtInstance {
    if (last?.group.length === 0) return last;
    return new FdtInstance([], last?.stamp ?? this.#stampOf(0), this.#around.settings, this.#ids);
  }

  closing(last: FdtInstance, isInterrupted: boolean): FdtInstance {
    if (!isInterrupted) return this.heartbeat(last);
    return new FdtInstance([], () => ({ ...last.stamp(), isInterrupted }), this.#around.settings, this.#ids);
  }

  /** The next file, if it comes at once and belongs with the others. */
  async #toJoin(
    gathered: readonly OutgoingFile[],
    next: PendingValue<IteratorResult<OutgoingFile, void>>,
  ): Promise<OutgoingFile | undefined> {
    const bytes = gathered.reduce((sum, { contentLength }) => sum + contentLength, 0);
    if (gathered.length === FILES_PER_GROUP || bytes >= GATHERING.bytes) return undefined;
    if (!(await next.settlesWithin(GATHERING.gapMilliseconds))) return undefined;
    // A failure is thrown once the gathered files have gone.
    const file = (await next.promise.catch(() => undefined))?.value ?? undefined;
    if (file?.input.startsGroup) return undefined;
    // Two versions of a path need two times of issue.
    return gathered.some(({ input }) => input.name === file?.input.name) ? undefined : file;
  }

  *#instancesOf(files: readonly OutgoingFile[]): Generator<FdtInstance> {
    const { settings } = this.#around;
    const numbered = files.map((file) => this.#number(file));
    for (const group of groupFiles(numbered, settings.redundancy)) {
      for (const { file } of group) this.totalBytes += file.oti.transferLength;
      yield new FdtInstance(group, this.#stampOf(group[group.length - 1].number + 1), settings, this.#ids);
    }
  }

  #number(file: OutgoingFile): NumberedFile {
    const key = hash('sha256', `${file.md5} ${file.input.name}`, 'base64');
    const [number, repeats] = [this.#numbered++, this.#numbers.get(key)];
    this.#numbers.set(key, [...(repeats ?? []), number].slice(-MOST_REPEATS), 1);
    return { file, toi: this.#numbering.nextToi(), number, repeats, revision: 0, firstRound: 0 };
  }

  #stampOf(files: number): FdtInstance['stamp'] {
    const { run } = this.#numbering;
    return this.#numbering.stampOnUse({ files, names: run, contents: run, changes: 0, isLive: true });
  }

  async *#prepared(): AsyncGenerator<OutgoingFile, void> {
    const { omissions, settings, stopped } = this.#around;
    const iterator = this.#inputs[Symbol.asyncIterator]();
    // Not awaited, since a generator that waits for its next file ends only once it has one.
    const end = (): void => void (async () => iterator.return?.())().catch(() => undefined);
    stopped.throwIfAborted();
    stopped.addEventListener('abort', end, { once: true });
    for (;;) {
      const { done, value } = await untilAborted(iterator.next(), stopped).catch((error) =>
        Promise.reject(stopped.aborted ? stopped.reason : error),
      );
      if (done) return stopped.removeEventListener('abort', end);
      const inputs: NamedInput[] = [];
      for (const given of checkInputs(value))
        for (const input of await listInputs([given], omissions, settings.filter, true))
          inputs.push(withOwnBytes(input));
      for (const input of inputs) this.#pending.add(input);
      for (const input of inputs) {
        const file = await this.#prepare(input);
        if (file !== undefined) yield file;
      }
    }
  }

  #conclude(input: NamedInput, isSent: boolean, wasCutOff = false): void {
    if (!this.#pending.delete(input)) return;
    if (isSent) {
      this.count++;
      this.#around.omissions.delete(pathOf(input));
    }
    input.onDone?.(isSent, wasCutOff);
  }

  /** A watcher sends the file again by itself, but a program has to be told. */
  #giveUp(input: NamedInput): void {
    const path = pathOf(input);
    const reason = `the sender was stopped, or the link failed, before all of ${quoted(path)} had left`;
    if (input.onDone === undefined)
      this.#around.omissions.add(path, new RaptorError('ERR_RAPTOR_IO', reason));
    this.#conclude(input, false, true);
  }

  /** A file that cannot be sent is left out, since it must not end a session that runs for months. */
  async #prepare(input: NamedInput): Promise<OutgoingFile | undefined> {
    const { reader, omissions, settings } = this.#around;
    try {
      const file = await reader.prepareAlone(
        input,
        (each) => checkRepair(each, settings.redundancy),
        this.#isBusy,
      );
      if (file.version === (input.version ?? file.version)) return file;
      await reader.release(file);
    } catch (error) {
      omissions.add(pathOf(input), error);
    }
    this.#conclude(input, false);
    return undefined;
  }
}
