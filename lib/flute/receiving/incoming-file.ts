import { randomUUID } from 'node:crypto';
import { createSha256 } from '../../digest.js';
import { quoted } from '../../disk/paths.js';
import type { AnyDecoder } from '../../edge/trial-decode.js';
import { hasCode, messageOf, RaptorError } from '../../errors.js';
import type { Oti } from '../../rfc5053/oti.js';
import type { FileDescription } from '../wire/fdt-reader.js';
import type { AlcPacket } from '../wire/lct.js';
import { pathOf, pathProblem } from '../wire/location.js';
import type { ObjectCode } from '../wire/object-code.js';
import { cutInto, NO_CODE, packetsOf, unsupportedScheme } from '../wire/object-code.js';
import { blockProblem, chooseCode, codeForFetching } from './code-choice.js';
import type { Order } from './delivery.js';
import { deliver, isInPlace } from './delivery.js';
import { DiskStore } from './disk-store.js';
import type { FluteEvent, FluteFile, ReceivedEvent } from './events.js';
import { LIMITS } from './limits.js';
import { fitsMemory, MemoryStore, memoryFor } from './memory-store.js';
import type { ObjectStore, StoreOwner } from './object-store.js';
import type { OpenFiles, Tenant } from './open-files.js';
import { encodingProblem } from './unzip.js';
import type { Workshop } from './workshop.js';

/** After the disk has failed, a file's packets are dropped for this long. */
const RETRY_MILLISECONDS = 1000;

/** What the files of one session share. */
export interface Home {
  readonly tsi: number;
  readonly workshop: Workshop;
  readonly openFiles: OpenFiles;
  onDone(file: IncomingFile): void;
}

/** One announced file, from its entry in an FDT to its place in the folder. */
export class IncomingFile implements StoreOwner, Tenant {
  readonly path: string;
  description: FileDescription;
  /** By our clock. Packets after this wait for a new FDT (RFC 6726 §3.3). */
  expiresAt = Number.POSITIVE_INFINITY;
  lastUsed = 0;
  /** It has had to give way to others, so it gets no further work. */
  isPushedOut = false;
  #state: 'open' | 'delivering' | 'done' = 'open';
  readonly #home: Home;
  readonly #workshop: Workshop;
  #code: ObjectCode | undefined;
  #fti: Buffer | undefined;
  #store: ObjectStore | undefined;
  #stateName: string | undefined;
  /** As of when its store was last closed. */
  #lastMissing: number | undefined;
  #problem: string | undefined;
  #retryAt = 0;
  #via: ReceivedEvent['via'] = 'link';
  /** Checking, delivering and closing. It never rejects. */
  #work: Promise<unknown> = Promise.resolve();
  #closing: Promise<unknown> = Promise.resolve();

  constructor(description: FileDescription, home: Home) {
    this.path = pathOf(description.location);
    this.description = description;
    this.#home = home;
    this.#workshop = home.workshop;
  }

  get isDone(): boolean {
    return this.#state === 'done';
  }

  get isOpen(): boolean {
    return this.#state === 'open';
  }

  get transferLength(): number | undefined {
    return this.#code?.oti.transferLength ?? this.description.transferLength;
  }

  get missingBytes(): number | undefined {
    return this.isOpen ? (this.#store?.missingBytes ?? this.#lastMissing ?? this.transferLength) : 0;
  }

  /** Takes no planning, unlike `missingBytes` for a small file. */
  get roughlyMissing(): number {
    return (this.#store instanceof MemoryStore ? this.transferLength : this.missingBytes) ?? 0;
  }

  /** `clash` is a reason to refuse it that only its session can know. */
  announce(clash: string | undefined): void {
    const { problem, scheme = NO_CODE, contentEncoding, transferLength } = this.description;
    const unsafe = pathProblem(this.path);
    this.#workshop.reporter.emit({ type: 'announced', ...this.#facts() });
    const reason =
      problem ??
      (unsafe && `its Content-Location ${unsafe}`) ??
      clash ??
      unsupportedScheme(scheme) ??
      encodingProblem(contentEncoding) ??
      this.#sizeProblem(transferLength ?? 0);
    if (reason !== undefined) {
      this.#refuse(reason);
      return;
    }
    this.#track(this.#lookInFolder());
    this.writeIfEmpty();
  }

  /** Returns false for a packet that can be used only once the OTI is known. */
  take(packet: AlcPacket, now: number): boolean {
    if (!this.isOpen || now < this.#retryAt) return true;
    const code = this.#code ?? this.#learnCode(packet);
    if (code === undefined) return !this.isOpen;
    // A sender that has been restarted may use the TOI for another object.
    if (packet.fti !== undefined && this.#fti?.equals(packet.fti) === false) return true;
    this.lastUsed = now;
    this.#home.openFiles.noteUse(this);
    this.writeIfEmpty();
    for (const each of packetsOf(code, packet.payload))
      if (this.isOpen) this.#openStore(code.oti)?.push(each);
    return true;
  }

  onWhole(): void {
    const store = this.#store;
    if (!this.isOpen || store === undefined) return;
    this.#state = 'delivering';
    this.#home.openFiles.leave(this);
    this.#track(this.#deliver(store));
  }

  onTrouble(error: unknown): void {
    if (!(error instanceof RaptorError)) this.#workshop.fail(error);
    this.#problem = messageOf(error);
    this.#retryAt = Date.now() + RETRY_MILLISECONDS;
    this.#workshop.reporter.warn(`${quoted(this.path)}: ${this.#problem}`);
  }

  /** For the report, if the file stays short. */
  noteProblem(problem: string): void {
    this.#problem = this.#problem === undefined ? problem : `${this.#problem}; ${problem}`;
  }

  vacate(): void {
    this.#lastMissing =
      this.#store instanceof DiskStore && this.#canResume ? this.#store.missingBytes : undefined;
    this.#closeStore(this.#canResume);
  }

  /** An empty file needs no packet. While the disk is behind it waits for one all the same, or for its session's end. */
  writeIfEmpty(isForced = false): void {
    if (this.isOpen && this.transferLength === 0 && this.#openStore(cutInto(0, 4), isForced) !== undefined)
      this.onWhole();
  }

  /** Resolves once nothing is being done with what has come. */
  async settled(): Promise<void> {
    for (let work: unknown; work !== this.#work; ) {
      await this.#store?.idle();
      work = this.#work;
      await work;
    }
  }

  /** Lends its decoder to something that may finish it. With `asPlain`, that is a new one for the unzipped file. */
  async finishBy(fetch: (decoder: AnyDecoder) => Promise<unknown>, asPlain: boolean): Promise<void> {
    const { contentLength } = this.description;
    if (asPlain && contentLength !== undefined) {
      const description = {
        ...this.description,
        contentEncoding: undefined,
        transferLength: contentLength,
        symbolSize: undefined,
      };
      const plain = new IncomingFile(description, { ...this.#home, onDone: () => this.drop() });
      await plain.finishBy(fetch, false).finally(() => plain.end(false));
      return;
    }
    this.#code ??= codeForFetching(this.description);
    const store = this.#openStore(this.#code.oti, true);
    if (store === undefined) return;
    // It must keep its place while it is lent.
    this.#home.openFiles.leave(this);
    const { folder } = this.#workshop;
    const bytes = store instanceof DiskStore ? store.missingBytes : 0;
    folder.spend(bytes);
    try {
      await fetch(await store.decoder());
    } catch (error) {
      folder.refund(bytes);
      throw error;
    }
    this.#via = 'http';
    this.onWhole();
    await this.settled();
  }

  /** For a file that a newer version replaces. */
  drop(): void {
    if (this.isOpen) this.#closeStore(false);
    this.#conclude();
  }

  /** Reports the file if it is short, and closes it. */
  async end(isReported = true): Promise<void> {
    await this.settled();
    if (this.isOpen) {
      const { missingBytes } = this;
      if (isReported)
        this.#workshop.reporter.emit({
          type: 'short',
          ...this.#facts(),
          missingBytes,
          reason: this.#problem,
        });
      this.#closeStore(isReported && this.#canResume);
      this.#state = 'done';
    }
    await this.#work;
  }

  /** Only a digest can show that what is on disk belongs to this very file. */
  get #canResume(): boolean {
    return this.description.md5 !== undefined;
  }

  #facts(): FluteFile {
    const { toi, location, contentLength, contentEncoding, contentType } = this.description;
    const length = contentEncoding === undefined ? this.transferLength : contentLength;
    return { tsi: this.#home.tsi, toi: String(toi), location, path: this.path, length, contentType };
  }

  #order(): Order {
    const { path, description } = this;
    const isEncoded = description.contentEncoding !== undefined;
    return {
      path,
      description,
      isEncoded,
      maxUnzippedSize: this.#workshop.maxUnzippedSize,
      isWanted: () => !this.isDone,
    };
  }

  #track(task: Promise<unknown>): void {
    this.#work = Promise.all([this.#work, task.catch((error) => this.onTrouble(error))]).then(
      () => undefined,
    );
  }

  #conclude(event?: FluteEvent): void {
    if (this.isDone) return;
    this.#state = 'done';
    if (event !== undefined) this.#workshop.reporter.emit(event);
    this.#home.onDone(this);
  }

  #refuse(reason: string): void {
    if (this.isOpen) this.#closeStore(false);
    this.#conclude({ type: 'refused', ...this.#facts(), reason });
  }

  #sizeProblem(transferLength: number): string | undefined {
    const { diskLimit } = this.#workshop.folder;
    return transferLength > diskLimit
      ? `it is larger than the limit on disk use, ${diskLimit} bytes`
      : undefined;
  }

  async #lookInFolder(): Promise<void> {
    const { folder, checkTurns } = this.#workshop;
    // This only saves work, since the path is checked again before anything is written.
    if (checkTurns.length >= LIMITS.checksWaiting) return;
    await checkTurns.run(async () => {
      if (!this.isOpen || this.isPushedOut) return;
      const existing = await folder.inspect(this.path).catch((error) => {
        if (!hasCode(error, 'ERR_RAPTOR_FORBIDDEN')) throw error;
        if (this.isOpen) this.#refuse(messageOf(error));
      });
      const { length } = this.#facts();
      if (!existing || existing.size !== length || !this.#canResume) return;
      if (!(await isInPlace(folder, { ...this.#order(), isWanted: () => this.isOpen })) || !this.isOpen)
        return;
      this.#closeStore(false);
      this.#conclude({ type: 'received', ...this.#facts(), via: 'folder' });
    });
  }

  #learnCode(packet: AlcPacket): ObjectCode | undefined {
    const choice = chooseCode(this.description, packet);
    if (typeof choice !== 'object') {
      this.#problem = choice ?? this.#problem;
      return undefined;
    }
    const { code, description, fti } = choice;
    const reason = blockProblem(code) ?? this.#sizeProblem(code.oti.transferLength);
    if (reason !== undefined) {
      this.#refuse(reason);
      return undefined;
    }
    [this.#code, this.description, this.#fti, this.#problem] = [code, description, fti, undefined];
    return code;
  }

  #openStore(oti: Oti, isForced = false): ObjectStore | undefined {
    if (this.#store !== undefined) return this.#store;
    const workshop = this.#workshop;
    if (fitsMemory(oti) && (isForced || !workshop.isOverloaded)) {
      this.#home.openFiles.admitToMemory(this, memoryFor(oti));
      this.#store = new MemoryStore(oti, this, workshop);
    } else if (!fitsMemory(oti) && (isForced || this.#home.openFiles.admitToDisk(this))) {
      const { md5 = randomUUID(), contentEncoding } = this.description;
      const identity = JSON.stringify([this.path, md5, contentEncoding, oti]);
      this.#stateName ??= createSha256().update(identity).digest('hex').slice(0, 32);
      this.#store = new DiskStore(oti, this.#stateName, this.#closing, this, workshop);
    } else {
      workshop.reporter.warn('too many files are open at once, so packets are being dropped');
    }
    return this.#store;
  }

  #closeStore(keepsState: boolean): void {
    const store = this.#store;
    this.#store = undefined;
    this.#home.openFiles.leave(this);
    if (store === undefined) return;
    const closing = store.close(keepsState);
    this.#closing = closing.catch(() => undefined);
    this.#track(closing);
  }

  async #deliver(store: ObjectStore): Promise<void> {
    try {
      await store.finish(async (object) => {
        const length = await deliver(this.#workshop.folder, this.#order(), object);
        this.#conclude({ type: 'received', ...this.#facts(), length, via: this.#via });
      });
      this.#store = undefined;
    } catch (error) {
      if (!this.isDone) this.#state = 'open';
      // After wrong bytes, or on a full disk, a later round of a carousel may still bring the file.
      const isDisks = hasCode(error, 'ERR_RAPTOR_IO', 'ERR_RAPTOR_INCOMPLETE');
      this.#closeStore(isDisks && this.#canResume && !this.isDone);
      this.#lastMissing = undefined;
      if (hasCode(error, 'ERR_RAPTOR_FORBIDDEN', 'ERR_RAPTOR_TOO_LARGE')) this.#refuse(messageOf(error));
      else this.onTrouble(error);
      if (hasCode(error, 'ERR_RAPTOR_CORRUPT'))
        [this.#retryAt, this.#code, this.#fti] = [0, undefined, undefined];
    }
  }
}
