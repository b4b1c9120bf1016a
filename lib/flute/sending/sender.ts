import { setTimeout as sleep } from 'node:timers/promises';
import { borrow, giveBack, ScratchBuffer } from '../../codec/engine/memory.js';
import type { Runner } from '../../codec/engine/runner.js';
import { fileRunner } from '../../codec/engine/runner.js';
import { distinctEsiLimit } from '../../codec/rfc5053/triple-generator.js';
import { closedError, invalid } from '../../common/errors.js';
import { inParallel } from '../../common/parallel.js';
import { pause } from '../../platform/event-loop.js';
import type { OwnBuffer } from '../../platform/runtime.js';
import { type DatagramBatch, datagramsOf } from '../datagram-batch.js';
import { PendingValue } from '../pending-value.js';
import { closing, writeLct } from '../wire/lct.js';
import { NO_CODE } from '../wire/object-code.js';
import { survivedBurst } from './bursts.js';
import type { FdtInstance } from './fdt-instance.js';
import { FileList } from './file-list.js';
import type { FileSource } from './file-source.js';
import { Finisher } from './finisher.js';
import type { FluteInput, LiveInputs, NamedInput } from './inputs.js';
import { checkInputs, isLive, listInputs } from './inputs.js';
import { LiveFeed } from './live-feed.js';
import { type Omission, Omissions } from './omissions.js';
import type { FluteSenderOptions, SenderSettings } from './options.js';
import { senderSettings } from './options.js';
import { type OutgoingFile, SessionFiles } from './outgoing-file.js';
import type { PacketRun } from './packet-run.js';
import { inSequence, interleaveRuns, noCodeRun, raptorRun } from './packet-run.js';
import type { Part, Window } from './schedule.js';
import { windowsOf } from './schedule.js';

/** While files are being sent, their FDT takes about this share of the datagrams, for those who join late. */
const FDT_SHARE = 0.01;
const LEAST_SPREAD_COPIES = 2;
const MOST_CLOSING_DATAGRAMS = 64;
const READS_AT_ONCE = 4;
const HEARTBEAT_COPIES = 2;
const MOST_LIVE_OMISSIONS = 10_000;
/** A carousel whose files have all gone looks for them this often. */
const EMPTY_ROUND_MILLISECONDS = 250;
const STOPPED = new Error('the sender has been stopped');

interface LoadedWindow {
  readonly instance: FdtInstance;
  readonly window: Window;
  readonly runs: readonly PacketRun[];
  readonly startsGroup: boolean;
  /** For the last window of a group: its files that could not be read. */
  readonly failed: ReadonlySet<OutgoingFile> | undefined;
}

type Step = LoadedWindow | 'end of round';

/** Says how far a sender has come. */
export interface SenderCounts {
  files: number;
  rounds: number;
  /** The most files that one round has sent in full. */
  filesSent: number;
  /** These three are of the present round. */
  filesDone: number;
  bytesDone: number;
  totalBytes: number;
  /** Every file so far survives the loss of this many datagrams in a row. */
  burst: number;
}

/** Turns files into the datagrams of one FLUTE session. It opens no socket, and sets no pace. */
export class FluteSender {
  /** @internal What has been sent so far. */
  readonly counts: SenderCounts = {
    files: 0,
    rounds: 0,
    filesSent: 0,
    filesDone: 0,
    bytesDone: 0,
    totalBytes: 0,
    burst: Number.POSITIVE_INFINITY,
  };
  /** @internal */
  readonly finisher: Finisher;
  /** @internal Whoever sends the datagrams says here whether those so far have left. */
  confirm = async (): Promise<boolean> => true;
  readonly #inputs: readonly (string | NamedInput)[] | LiveInputs;
  readonly #stopping = new AbortController();
  readonly #settings: SenderSettings;
  readonly #runner: Runner;
  readonly #files: SessionFiles;
  readonly #onProgress: FluteSenderOptions['onProgress'];
  readonly #omissions: Omissions;
  #scratch: ScratchBuffer | undefined;
  #hasStarted = false;
  #lastInstance: FdtInstance | undefined;
  #isWithinGroup = false;

  /** Takes files, folders and bytes. An async iterable keeps the session open until it ends. Nothing is read until datagrams are asked for. */
  constructor(
    inputs: FluteInput | readonly FluteInput[] | AsyncIterable<FluteInput>,
    options?: FluteSenderOptions,
  );
  /** @internal */
  constructor(inputs: FluteInput | readonly FluteInput[] | LiveInputs, options: FluteSenderOptions);
  constructor(inputs: FluteInput | readonly FluteInput[] | LiveInputs, options: FluteSenderOptions = {}) {
    this.#settings = senderSettings(options);
    this.finisher = new Finisher(this.#settings.mac);
    this.#inputs = isLive(inputs) ? inputs : checkInputs(inputs);
    if (isLive(inputs) && this.#settings.rounds > 1)
      throw invalid('carousel', 'left out when files come while the sender runs', options.carousel);
    this.#runner = fileRunner({ threads: options.threads, onProgress: options.onProgress });
    this.#files = new SessionFiles(this.#settings, this.#runner);
    this.#onProgress = options.onProgress;
    this.#omissions = new Omissions(
      options.onWarning,
      isLive(inputs) ? MOST_LIVE_OMISSIONS : Number.POSITIVE_INFINITY,
    );
  }

  /** Lists the files that are left out, because they could not be read, or changed while they were being sent. */
  get omissions(): Omission[] {
    return this.#omissions.all;
  }

  /** Gives the session's datagrams in order, once. The last ones close the session, even after an error. */
  async *datagrams(): AsyncGenerator<OwnBuffer, void, undefined> {
    for await (const batch of this.batches())
      for (const datagram of datagramsOf(batch)) yield datagram as OwnBuffer;
  }

  /** Ends the session early. The datagrams that close it still follow. */
  stop(): void {
    this.#runner.stop(STOPPED);
    this.#stopping.abort(STOPPED);
  }

  /** Gives the same datagrams as `datagrams`, some at a time, which is faster. A batch stays valid for as long as it is kept. */
  async *batches(): AsyncGenerator<DatagramBatch, void, undefined> {
    for await (const batch of this.#session()) yield this.finisher.finish(batch);
  }

  /** @internal Like `batches`, but each is valid only until the next is asked for, and has yet to go through `finisher`. */
  lentBatches(): AsyncGenerator<DatagramBatch, void, undefined> {
    this.#scratch = new ScratchBuffer();
    return this.#session();
  }

  async *#session(): AsyncGenerator<DatagramBatch, void, undefined> {
    if (this.#hasStarted) throw closedError('sender');
    this.#hasStarted = true;
    let failure: unknown = STOPPED;
    let source: FileSource | undefined;
    try {
      source = await this.#openSource();
      yield* this.#transmit(source);
    } catch (error) {
      failure = error;
    } finally {
      await this.#files.close();
    }
    if (this.#lastInstance !== undefined && source !== undefined)
      yield* this.#closingDatagrams(this.#lastInstance, source);
    source?.end();
    if (failure !== STOPPED) throw failure;
  }

  async #openSource(): Promise<FileSource> {
    const [inputs, settings, reader, omissions] = [
      this.#inputs,
      this.#settings,
      this.#files,
      this.#omissions,
    ];
    if (isLive(inputs))
      return new LiveFeed(inputs, {
        settings,
        reader,
        omissions,
        stopped: this.#stopping.signal,
        confirm: this.confirm,
      });
    const files = await reader.prepare(await listInputs(inputs, omissions, settings.filter), omissions);
    this.counts.files = files.length;
    return new FileList(files, settings, reader, omissions);
  }

  async *#transmit(source: FileSource): AsyncGenerator<DatagramBatch> {
    const { counts } = this;
    const steps = this.#steps(source);
    const announced = new Set<FdtInstance>();
    // Each window is made while the one before it is being sent.
    let next = new PendingValue(steps.next());
    try {
      counts.totalBytes = source.totalBytes;
      yield* this.#heartbeat(source);
      for (let quietSince = performance.now(); ; ) {
        const patience = quietSince + source.heartbeatMilliseconds - performance.now();
        if (patience <= 0 || !(await next.settlesWithin(patience))) {
          yield* this.#heartbeat(source);
          quietSince = performance.now();
          continue;
        }
        const { done, value: step } = await next.promise;
        if (done) return;
        next = new PendingValue(steps.next());
        if (step === 'end of round') {
          yield* this.#endRound(announced);
          if (announced.size > 0) quietSince = performance.now();
          announced.clear();
        } else {
          if (!isLive(this.#inputs)) announced.add(step.instance);
          counts.totalBytes = source.totalBytes;
          yield* this.#sendWindow(step);
          if (step.failed !== undefined) await source.afterGroup(step.instance, step.failed);
          counts.files = source.count;
          quietSince = performance.now();
        }
      }
    } finally {
      this.stop();
      await Promise.allSettled([next.promise]);
    }
  }

  *#heartbeat(source: FileSource): Generator<DatagramBatch> {
    // Within a group, another instance would say that the sender has moved on.
    const instance = this.#isWithinGroup ? this.#lastInstance : source.heartbeat(this.#lastInstance);
    if (instance === undefined) return;
    this.#runner.throwIfStopped();
    this.#lastInstance = instance;
    yield* this.#interleaveRuns([instance.run(() => (instance.group.length === 0 ? HEARTBEAT_COPIES : 1))]);
  }

  async *#sendWindow({
    instance,
    window,
    runs,
    startsGroup,
    failed,
  }: LoadedWindow): AsyncGenerator<DatagramBatch> {
    const { counts } = this;
    this.#runner.throwIfStopped();
    if (this.#lastInstance !== instance) this.#lastInstance?.dropText();
    this.#lastInstance = instance;
    this.#isWithinGroup = true;
    // Among many files the FDT is most of the cost, so there the copies among the files count towards its safety.
    const later = instance.isCompact ? LEAST_SPREAD_COPIES : 0;
    const front = instance.run((packets) => this.#settings.redundancy.fdtCopies(packets) - later);
    if (startsGroup) yield* this.#interleaveRuns([front]);
    const count = runs.reduce((sum, run) => sum + run.count, 0);
    const fdt = instance.run((packets) =>
      Math.max(LEAST_SPREAD_COPIES, Math.round((FDT_SHARE * count) / packets)),
    );
    counts.burst = Math.min(counts.burst, survivedBurst(window, front.count - instance.run(() => 1).count));
    for (const batch of this.#interleaveRuns([...runs, fdt])) {
      yield batch;
      // A batch that was cut short does not count.
      this.#runner.throwIfStopped();
      counts.bytesDone += (window.bytes * batch.ends.length) / (count + fdt.count);
      const { totalBytes } = counts;
      this.#onProgress?.({ bytes: Math.min(totalBytes, Math.round(counts.bytesDone)), totalBytes });
      await pause();
    }
    for (const run of runs) run.release();
    this.#isWithinGroup = failed === undefined;
    if (failed !== undefined) counts.filesDone += instance.group.length - failed.size;
  }

  /** Tells a receiver that has missed whole groups what it lacks. */
  async *#endRound(announced: ReadonlySet<FdtInstance>): AsyncGenerator<DatagramBatch> {
    for (const earlier of announced) {
      if (earlier === this.#lastInstance) continue;
      yield* this.#interleaveRuns([earlier.run(() => (earlier.isCompact ? 1 : LEAST_SPREAD_COPIES))]);
      earlier.dropText();
      await pause();
    }
    const { counts } = this;
    counts.rounds++;
    counts.filesSent = Math.max(counts.filesSent, counts.filesDone);
    counts.filesDone = counts.bytesDone = 0;
  }

  *#interleaveRuns(runs: readonly PacketRun[]): Generator<DatagramBatch> {
    for (const batch of interleaveRuns(runs, this.#settings.symbolSize, this.#scratch)) {
      this.#runner.throwIfStopped();
      yield batch;
    }
  }

  async *#steps(source: FileSource): AsyncGenerator<Step, void> {
    const { rounds, redundancy } = this.#settings;
    for (let round = 0; round < rounds; round++) {
      let isEmpty = true;
      for await (const instance of source.round(round)) {
        const windows = [...windowsOf(instance.group, round, redundancy)];
        const failed = new Set<OutgoingFile>();
        for (const window of windows) {
          const runs = await this.#load(window, failed);
          const isLast = window === windows.at(-1) || failed.size === instance.group.length;
          isEmpty &&= runs.length === 0;
          yield {
            instance,
            window,
            runs,
            startsGroup: window === windows[0],
            failed: isLast ? failed : undefined,
          };
          if (isLast) break;
        }
      }
      yield 'end of round';
      if (round + 1 === rounds) return;
      if (isEmpty) await sleep(EMPTY_ROUND_MILLISECONDS);
      this.#runner.throwIfStopped();
    }
  }

  /** A file that cannot be read any more is added to `failed`, and left out for the rest of the round. */
  async #load({ parts }: Window, failed: Set<OutgoingFile>): Promise<PacketRun[]> {
    const runs = new Map<Part, PacketRun>();
    // Large blocks go one at a time, since each needs as much memory again while it is being coded.
    const concurrency = parts.some(({ block }) => (block?.length ?? 0) > 2 ** 21) ? 1 : READS_AT_ONCE;
    await inParallel(parts, concurrency, async (part) => {
      const { content } = part.file.input;
      try {
        if (!failed.has(part.file)) runs.set(part, await this.#runOf(part));
      } catch (error) {
        if (typeof content !== 'string') throw error;
        this.#omissions.add(content, error);
        failed.add(part.file);
      }
    });
    return parts.flatMap((part) => runs.get(part) ?? []);
  }

  async #runOf({ file, toi, block, first, count }: Part): Promise<PacketRun> {
    const T = file.oti.symbolSize;
    const header = writeLct(this.#settings, toi, file.scheme);
    if (block === undefined) return noCodeRun(header, 0, Buffer.alloc(0), T, count);
    const { K } = block.code;
    const readBlock = async (): Promise<Buffer> => {
      const bytes = borrow(K * T);
      await this.#files.read(file, block.offset, bytes.subarray(0, block.length));
      return bytes;
    };
    if (file.scheme === NO_CODE) {
      const bytes = await readBlock();
      const run = noCodeRun(header, block.sbn, bytes.subarray(0, block.length), T, count);
      return { ...run, release: () => giveBack(bytes) };
    }
    // Each round goes on from the last one's ESIs. Once all have been sent, they start again.
    const limit = distinctEsiLimit(K);
    const start = first % limit;
    const runOf = async (from: number, end: number): Promise<PacketRun> =>
      this.#runner.run(raptorRun(header, block, await readBlock(), from, end));
    if (start + count <= limit) return runOf(start, start + count);
    return inSequence(await runOf(start, limit), await runOf(0, start + count - limit));
  }

  /** These repeat the FDT, since not every receiver can read a packet that has no TOI. */
  #closingDatagrams(last: FdtInstance, source: FileSource): Iterable<DatagramBatch> {
    const copies = Math.min(MOST_CLOSING_DATAGRAMS, this.#settings.redundancy.fdtCopies(1));
    // Receivers know the last instance already, but any other has to arrive whole.
    const instance = source.closing(last, this.#isWithinGroup);
    const run =
      instance === last && last.group.length > 0
        ? { ...last.run(() => 1), count: copies }
        : instance.run(() => copies);
    return interleaveRuns([{ ...run, header: closing(run.header) }], this.#settings.symbolSize);
  }
}
