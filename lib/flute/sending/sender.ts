import { pause } from '../../engine/event-loop.js';
import { borrow, giveBack } from '../../engine/memory.js';
import type { Runner } from '../../engine/runner.js';
import { fileRunner } from '../../engine/runner.js';
import { closedError } from '../../errors.js';
import type { OwnBuffer } from '../../own-buffer.js';
import { inOrder, inParallel, Semaphore } from '../../parallel.js';
import { distinctEsiLimit } from '../../rfc5053/triple-generator.js';
import { type DatagramBatch, datagramsOf } from '../datagram-batch.js';
import { closing, writeLct } from '../wire/lct.js';
import { NO_CODE } from '../wire/object-code.js';
import { FdtInstance, fdtIds } from './fdt-instance.js';
import { stampOf } from './file-list.js';
import type { FluteInput, NamedInput } from './inputs.js';
import { checkInputs, listInputs } from './inputs.js';
import type { FluteSenderOptions, SenderSettings } from './options.js';
import { senderSettings } from './options.js';
import { SessionFiles } from './outgoing-file.js';
import type { PacketRun } from './packet-run.js';
import { inSequence, interleaveRuns, noCodeRun, raptorRun } from './packet-run.js';
import type { Part, Window } from './schedule.js';
import { groupFiles, windowsOf } from './schedule.js';

/** While files are being sent, their FDT takes about this share of the datagrams, for those who join late. */
const FDT_SHARE = 0.01;
const LEAST_SPREAD_COPIES = 2;
const MOST_CLOSING_DATAGRAMS = 64;
const READS_AT_ONCE = 4;
const STOPPED = new Error('the sender has been stopped');

interface Step {
  readonly instance: FdtInstance;
  readonly window: Window;
  readonly startsGroup: boolean;
  readonly endsRound: boolean;
}

/** Turns files into the datagrams of one FLUTE session. It opens no socket, and sets no pace. */
export class FluteSender {
  /** @internal What has been sent so far. */
  readonly counts = { files: 0, rounds: 0 };
  readonly #inputs: readonly (string | NamedInput)[];
  readonly #settings: SenderSettings;
  readonly #runner: Runner;
  readonly #files: SessionFiles;
  readonly #onProgress: FluteSenderOptions['onProgress'];
  readonly #loading = new Semaphore();
  #hasStarted = false;
  #lastInstance: FdtInstance | undefined;

  /** Takes files, folders and bytes. It reads nothing until its datagrams are asked for. */
  constructor(inputs: FluteInput | readonly FluteInput[], options: FluteSenderOptions = {}) {
    this.#settings = senderSettings(options);
    this.#inputs = checkInputs(inputs);
    this.#runner = fileRunner({ threads: options.threads, onProgress: options.onProgress });
    this.#files = new SessionFiles(this.#settings, this.#runner);
    this.#onProgress = options.onProgress;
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
    if (this.#hasStarted) throw closedError('sender');
    this.#hasStarted = true;
    let failure: unknown = STOPPED;
    try {
      yield* this.#transmit();
    } catch (error) {
      failure = error;
    } finally {
      await this.#files.close();
    }
    if (this.#lastInstance !== undefined) yield* this.#closingDatagrams(this.#lastInstance);
    if (failure !== STOPPED) throw failure;
  }

  async *#transmit(): AsyncGenerator<DatagramBatch> {
    const { redundancy } = this.#settings;
    const files = await this.#files.prepare(await listInputs(this.#inputs));
    const { stamp, numbers } = stampOf(files, this.#settings.baseUrl);
    const ids = fdtIds();
    const instances = groupFiles(files, numbers, redundancy).map(
      (group) => new FdtInstance(group, stamp, this.#settings, ids),
    );
    const progress = { bytes: 0, totalBytes: files.reduce((sum, { oti }) => sum + oti.transferLength, 0) };
    this.counts.files = files.length;
    // Each window is made while the one before it is being sent.
    const loaded = inOrder(this.#steps(instances), 1, (step) =>
      this.#loading.run(async () => ({ ...step, runs: await this.#load(step.window) })),
    );
    for await (const { instance, window, startsGroup, endsRound, runs } of loaded) {
      this.#lastInstance = instance;
      if (startsGroup)
        yield* this.#interleaveRuns([instance.run((packets) => redundancy.fdtCopies(packets))]);
      const count = runs.reduce((sum, run) => sum + run.count, 0);
      const fdt = instance.run((packets) =>
        Math.max(LEAST_SPREAD_COPIES, Math.round((FDT_SHARE * count) / packets)),
      );
      for (const batch of this.#interleaveRuns([...runs, fdt])) {
        yield batch;
        progress.bytes += (window.bytes * batch.ends.length) / (count + fdt.count);
        this.#onProgress?.({ ...progress, bytes: Math.round(progress.bytes) });
        await pause();
      }
      for (const run of runs) run.release();
      if (!endsRound) continue;
      // This tells a receiver that has missed whole groups what it lacks.
      for (const earlier of instances.slice(0, -1)) {
        yield* this.#interleaveRuns([earlier.run(() => LEAST_SPREAD_COPIES)]);
        await pause();
      }
      progress.bytes = 0;
      this.counts.rounds++;
    }
  }

  *#interleaveRuns(runs: readonly PacketRun[]): Generator<DatagramBatch> {
    for (const batch of interleaveRuns(runs, this.#settings.symbolSize)) {
      this.#runner.throwIfStopped();
      yield batch;
    }
  }

  *#steps(instances: readonly FdtInstance[]): Generator<Step> {
    const { rounds, redundancy } = this.#settings;
    for (let round = 0; round < rounds; round++) {
      for (const instance of instances) {
        const windows = [...windowsOf(instance.group, round, redundancy)];
        for (const window of windows) {
          const endsRound = window === windows.at(-1) && instance === instances.at(-1);
          yield { instance, window, startsGroup: window === windows[0], endsRound };
        }
      }
    }
  }

  async #load({ parts }: Window): Promise<PacketRun[]> {
    const runs = new Map<Part, PacketRun>();
    // Large blocks go one at a time, since each needs as much memory again while it is being coded.
    const concurrency = parts.some(({ block }) => (block?.length ?? 0) > 2 ** 21) ? 1 : READS_AT_ONCE;
    await inParallel(parts, concurrency, async (part) => void runs.set(part, await this.#runOf(part)));
    return parts.flatMap((part) => runs.get(part) ?? []);
  }

  async #runOf({ file, toi, block, first, count }: Part): Promise<PacketRun> {
    const { tsi, symbolSize: T } = this.#settings;
    const header = writeLct(tsi, toi, file.scheme);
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
  #closingDatagrams(instance: FdtInstance): Iterable<DatagramBatch> {
    const count = Math.min(MOST_CLOSING_DATAGRAMS, this.#settings.redundancy.fdtCopies(1));
    const run = instance.run(() => 1);
    return interleaveRuns([{ ...run, header: closing(run.header), count }], this.#settings.symbolSize);
  }
}
