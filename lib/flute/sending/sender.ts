import { setTimeout as sleep } from 'node:timers/promises';
import { pause } from '../../engine/event-loop.js';
import { borrow, giveBack, ScratchBuffer } from '../../engine/memory.js';
import type { Runner } from '../../engine/runner.js';
import { fileRunner } from '../../engine/runner.js';
import { closedError } from '../../errors.js';
import type { OwnBuffer } from '../../own-buffer.js';
import { inParallel } from '../../parallel.js';
import { distinctEsiLimit } from '../../rfc5053/triple-generator.js';
import { type DatagramBatch, datagramsOf } from '../datagram-batch.js';
import { closing, writeLct } from '../wire/lct.js';
import { NO_CODE } from '../wire/object-code.js';
import { survivedBurst } from './bursts.js';
import type { FdtInstance } from './fdt-instance.js';
import { FileList } from './file-list.js';
import { Finisher } from './finisher.js';
import type { FluteInput, NamedInput } from './inputs.js';
import { checkInputs, listInputs } from './inputs.js';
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
/** While a changed file is being hashed, the last FDT goes this often, since silence would end the session. */
const KEEP_ALIVE_MILLISECONDS = 2000;
/** A carousel whose files have all gone looks for them this often. */
const EMPTY_ROUND_MILLISECONDS = 250;
const STOPPED = new Error('the sender has been stopped');

interface LoadedWindow {
  readonly instance: FdtInstance;
  readonly window: Window;
  readonly runs: readonly PacketRun[];
  readonly startsGroup: boolean;
  /** How many files are complete once it has been sent. */
  readonly completes: number;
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

function settlesWithin(promise: Promise<unknown>, milliseconds: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, milliseconds, false);
    const settle = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    promise.then(settle, settle);
  });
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
  readonly #inputs: readonly (string | NamedInput)[];
  readonly #settings: SenderSettings;
  readonly #runner: Runner;
  readonly #files: SessionFiles;
  readonly #onProgress: FluteSenderOptions['onProgress'];
  readonly #omissions: Omissions;
  #scratch: ScratchBuffer | undefined;
  #hasStarted = false;
  #lastInstance: FdtInstance | undefined;

  /** Takes files, folders and bytes. It reads nothing until its datagrams are asked for. */
  constructor(inputs: FluteInput | readonly FluteInput[], options: FluteSenderOptions = {}) {
    this.#settings = senderSettings(options);
    this.finisher = new Finisher(this.#settings.mac);
    this.#inputs = checkInputs(inputs);
    this.#runner = fileRunner({ threads: options.threads, onProgress: options.onProgress });
    this.#files = new SessionFiles(this.#settings, this.#runner);
    this.#onProgress = options.onProgress;
    this.#omissions = new Omissions(options.onWarning);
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
    let list: FileList | undefined;
    try {
      list = await this.#listFiles();
      yield* this.#transmit(list);
    } catch (error) {
      failure = error;
    } finally {
      await this.#files.close();
    }
    if (this.#lastInstance !== undefined) yield* this.#closingDatagrams(this.#lastInstance, list);
    if (failure !== STOPPED) throw failure;
  }

  async #listFiles(): Promise<FileList> {
    const files = await this.#files.prepare(await listInputs(this.#inputs, this.#omissions), this.#omissions);
    const list = new FileList(files, this.#settings, this.#files, this.#omissions);
    this.counts.files = files.length;
    this.counts.totalBytes = list.totalBytes;
    return list;
  }

  async *#transmit(list: FileList): AsyncGenerator<DatagramBatch> {
    const steps = this.#steps(list);
    // Each window is made while the one before it is being sent.
    const start = (): Promise<IteratorResult<Step, void>> => {
      const step = steps.next();
      // A failure is reported when its turn comes.
      step.catch(() => undefined);
      return step;
    };
    const announced = new Set<FdtInstance>();
    let next = start();
    try {
      for (let quietSince = performance.now(); ; ) {
        const patience = quietSince + KEEP_ALIVE_MILLISECONDS - performance.now();
        if (patience <= 0 || !(await settlesWithin(next, patience))) {
          if (this.#lastInstance !== undefined)
            yield* this.#interleaveRuns([this.#lastInstance.run(() => 1)]);
          quietSince = performance.now();
          continue;
        }
        const { done, value: step } = await next;
        if (done) return;
        next = start();
        if (step === 'end of round') {
          yield* this.#endRound(announced);
          if (announced.size > 0) quietSince = performance.now();
          announced.clear();
        } else {
          announced.add(step.instance);
          this.counts.totalBytes = list.totalBytes;
          yield* this.#sendWindow(step);
          quietSince = performance.now();
        }
      }
    } finally {
      this.stop();
      await Promise.allSettled([next]);
    }
  }

  async *#sendWindow({
    instance,
    window,
    runs,
    startsGroup,
    completes,
  }: LoadedWindow): AsyncGenerator<DatagramBatch> {
    const { counts } = this;
    this.#runner.throwIfStopped();
    if (this.#lastInstance !== instance) this.#lastInstance?.dropText();
    this.#lastInstance = instance;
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
    counts.filesDone += completes;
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

  async *#steps(list: FileList): AsyncGenerator<Step, void> {
    const { rounds, redundancy } = this.#settings;
    for (let round = 0; round < rounds; round++) {
      let isEmpty = true;
      for await (const instance of list.round(round)) {
        const windows = [...windowsOf(instance.group, round, redundancy)];
        const failed = new Set<OutgoingFile>();
        for (const window of windows) {
          const runs = await this.#load(window, failed);
          const completes = window === windows.at(-1) ? instance.group.length - failed.size : 0;
          isEmpty &&= runs.length === 0;
          yield { instance, window, runs, startsGroup: window === windows[0], completes };
          if (failed.size === instance.group.length) break;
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
  #closingDatagrams(last: FdtInstance, list: FileList | undefined): Iterable<DatagramBatch> {
    const copies = Math.min(MOST_CLOSING_DATAGRAMS, this.#settings.redundancy.fdtCopies(1));
    // Receivers know the last instance already, but a correction has to arrive whole.
    const run = list?.correctionOf(last)?.run(() => copies) ?? { ...last.run(() => 1), count: copies };
    return interleaveRuns([{ ...run, header: closing(run.header) }], this.#settings.symbolSize);
  }
}
