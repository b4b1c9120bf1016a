import { pause } from '../../engine/event-loop.js';
import { borrow, giveBack } from '../../engine/memory.js';
import type { Runner } from '../../engine/runner.js';
import { fileRunner } from '../../engine/runner.js';
import { closedError } from '../../errors.js';
import type { OwnBuffer } from '../../own-buffer.js';
import { inParallel } from '../../parallel.js';
import { distinctEsiLimit } from '../../rfc5053/triple-generator.js';
import { closing, writeLct } from '../wire/lct.js';
import { NO_CODE } from '../wire/object-code.js';
import { Announcement, fdtIds } from './announcement.js';
import type { FluteInput, NamedInput } from './inputs.js';
import { checkInputs, listInputs } from './inputs.js';
import type { FluteSenderOptions, SenderSettings } from './options.js';
import { senderSettings } from './options.js';
import { FileSupply } from './outgoing-file.js';
import type { Part, Window } from './schedule.js';
import { groupFiles, windowsOf } from './schedule.js';
import type { Strand } from './strand.js';
import { inSequence, raptorStrand, repeatingStrand, weave } from './strand.js';

/** While files are being sent, their FDT takes about this share of the datagrams, for those who join late. */
const TABLE_SHARE = 0.01;
const LEAST_SPREAD_COPIES = 2;
const MOST_CLOSING_DATAGRAMS = 64;
const READS_AT_ONCE = 4;
const STOPPED = new Error('the sender has been stopped');

interface Step {
  readonly announcement: Announcement;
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
  readonly #supply: FileSupply;
  readonly #onProgress: FluteSenderOptions['onProgress'];
  #hasStarted = false;
  #lastAnnounced: Announcement | undefined;

  /** Takes files, folders and bytes. It reads nothing until its datagrams are asked for. */
  constructor(inputs: FluteInput | readonly FluteInput[], options: FluteSenderOptions = {}) {
    this.#settings = senderSettings(options);
    this.#inputs = checkInputs(inputs);
    this.#runner = fileRunner({ threads: options.threads, onProgress: options.onProgress });
    this.#supply = new FileSupply(this.#settings, this.#runner);
    this.#onProgress = options.onProgress;
  }

  /** Gives the session's datagrams in order, once. The last ones close the session, even after an error. */
  async *datagrams(): AsyncGenerator<OwnBuffer, void, undefined> {
    for await (const batch of this.batches()) for (const datagram of batch) yield datagram;
  }

  /** Ends the session early. The datagrams that close it still follow. */
  stop(): void {
    this.#runner.stop(STOPPED);
  }

  /** @internal The datagrams, some at a time. */
  async *batches(): AsyncGenerator<OwnBuffer[], void, undefined> {
    if (this.#hasStarted) throw closedError('sender');
    this.#hasStarted = true;
    let failure: unknown = STOPPED;
    try {
      yield* this.#transmit();
    } catch (error) {
      failure = error;
    } finally {
      await this.#supply.close();
    }
    if (this.#lastAnnounced !== undefined) yield this.#closingDatagrams(this.#lastAnnounced);
    if (failure !== STOPPED) throw failure;
  }

  async *#transmit(): AsyncGenerator<OwnBuffer[]> {
    const { redundancy } = this.#settings;
    const files = await this.#supply.prepare(await listInputs(this.#inputs));
    const ids = fdtIds();
    const announcements = groupFiles(files, redundancy).map(
      (group) => new Announcement(group, this.#settings, ids),
    );
    const progress = { bytes: 0, totalBytes: files.reduce((sum, { oti }) => sum + oti.transferLength, 0) };
    this.counts.files = files.length;
    for await (const [{ announcement, window, startsGroup, endsRound }, strands] of this.#loadAhead(
      this.#steps(announcements),
    )) {
      this.#lastAnnounced = announcement;
      if (startsGroup)
        yield* this.#weave([announcement.strand((packets) => redundancy.tableCopies(packets))]);
      const count = strands.reduce((sum, strand) => sum + strand.count, 0);
      const table = announcement.strand((packets) =>
        Math.max(LEAST_SPREAD_COPIES, Math.round((TABLE_SHARE * count) / packets)),
      );
      for (const batch of this.#weave([...strands, table])) {
        yield batch;
        progress.bytes += (window.bytes * batch.length) / (count + table.count);
        this.#onProgress?.({ ...progress, bytes: Math.round(progress.bytes) });
        await pause();
      }
      for (const strand of strands) strand.release();
      if (!endsRound) continue;
      // This tells a receiver that has missed whole groups what it lacks.
      for (const earlier of announcements.slice(0, -1)) {
        yield* this.#weave([earlier.strand(() => LEAST_SPREAD_COPIES)]);
        await pause();
      }
      progress.bytes = 0;
      this.counts.rounds++;
    }
  }

  *#weave(strands: readonly Strand[]): Generator<OwnBuffer[]> {
    for (const batch of weave(strands, this.#settings.symbolSize)) {
      this.#runner.throwIfStopped();
      yield batch;
    }
  }

  *#steps(announcements: readonly Announcement[]): Generator<Step> {
    const { rounds, redundancy } = this.#settings;
    for (let round = 0; round < rounds; round++) {
      for (const announcement of announcements) {
        const windows = [...windowsOf(announcement.group, round, redundancy)];
        for (const window of windows) {
          const endsRound = window === windows.at(-1) && announcement === announcements.at(-1);
          yield { announcement, window, startsGroup: window === windows[0], endsRound };
        }
      }
    }
  }

  /** Makes each window while the one before it is being sent. */
  async *#loadAhead(steps: Iterable<Step>): AsyncGenerator<[Step, Strand[]]> {
    let loading: Promise<[Step, Strand[]]> | undefined;
    try {
      for (const step of steps) {
        const loaded = await loading;
        loading = this.#load(step.window).then((strands) => [step, strands]);
        loading.catch(() => undefined);
        if (loaded !== undefined) yield loaded;
      }
      if (loading !== undefined) yield await loading;
    } finally {
      await loading?.catch(() => undefined);
    }
  }

  async #load({ parts }: Window): Promise<Strand[]> {
    const strands = new Map<Part, Strand>();
    // Large blocks go one at a time, since each needs as much memory again while it is being coded.
    const lanes = parts.some(({ block }) => (block?.length ?? 0) > 2 ** 21) ? 1 : READS_AT_ONCE;
    await inParallel(parts, lanes, async (part) => void strands.set(part, await this.#strandOf(part)));
    return parts.flatMap((part) => strands.get(part) ?? []);
  }

  async #strandOf({ file, toi, block, first, count }: Part): Promise<Strand> {
    const { tsi, symbolSize: T } = this.#settings;
    const header = writeLct(tsi, toi, file.scheme);
    if (block === undefined) return repeatingStrand(header, 0, Buffer.alloc(0), T, count);
    const { K } = block.code;
    const readBlock = async (): Promise<Buffer> => {
      const bytes = borrow(K * T);
      await this.#supply.read(file, block.offset, bytes.subarray(0, block.length));
      return bytes;
    };
    if (file.scheme === NO_CODE) {
      const bytes = await readBlock();
      const strand = repeatingStrand(header, block.sbn, bytes.subarray(0, block.length), T, count);
      return { ...strand, release: () => giveBack(bytes) };
    }
    // Each round goes on from the last one's ESIs. Once all have been sent, they start again.
    const limit = distinctEsiLimit(K);
    const start = first % limit;
    const strandOf = async (from: number, end: number): Promise<Strand> =>
      this.#runner.run(raptorStrand(header, block, await readBlock(), from, end));
    if (start + count <= limit) return strandOf(start, start + count);
    return inSequence(await strandOf(start, limit), await strandOf(0, start + count - limit));
  }

  /** These repeat the FDT, since not every receiver can read a packet that has no TOI. */
  #closingDatagrams(announcement: Announcement): OwnBuffer[] {
    const count = Math.min(MOST_CLOSING_DATAGRAMS, this.#settings.redundancy.tableCopies(1));
    return [...weave([{ ...announcement.strand(() => 1), count }], this.#settings.symbolSize)]
      .flat()
      .map(closing);
  }
}
