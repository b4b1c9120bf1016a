import { pause } from '../../engine/event-loop.js';
import { Runner } from '../../engine/runner.js';
import { plural, RaptorError } from '../../errors.js';
import { inParallel } from '../../parallel.js';
import type { Steps } from '../../steps.js';
import { runSync } from '../../steps.js';
import { readFdt } from '../wire/fdt-reader.js';
import type { AlcPacket } from '../wire/lct.js';
import { FDT_TOI } from '../wire/lct.js';
import { ntpSeconds, secondsBetween } from '../wire/ntp.js';
import { EarlyPackets } from './early-packets.js';
import { FdtCollector } from './fdt-collector.js';
import { FileTable } from './file-table.js';
import type { IncomingFile } from './incoming-file.js';
import { LIMITS, STRAY_DATAGRAMS } from './limits.js';
import { unzip } from './unzip.js';
import type { Workshop } from './workshop.js';

/** A plain FDT up to this size is read at once, so that the packets after it need not wait. */
const SMALL_FDT = 2 ** 15;
const FILES_PER_STEP = 64;
/** After a session is closed, datagrams may still be on their way. It ends after this much silence. */
const LINGER_MILLISECONDS = { whole: 100, short: 1000 };

/** Receives the datagrams of one sender that have one TSI. */
export class Session {
  readonly tsi: number;
  readonly files: FileTable;
  datagrams = 0;
  /** Counted by the receiver's timer, so that a stall of our own is not taken for silence. */
  silentMilliseconds = 0;
  readonly #workshop: Workshop;
  readonly #early: EarlyPackets;
  readonly #fdts: FdtCollector;
  readonly #readings = new Set<Promise<void>>();
  isClosing = false;
  /** How far the sender's clock is ahead of ours, by EXT_TIME. */
  #skewSeconds = 0;

  constructor(tsi: number, workshop: Workshop) {
    this.tsi = tsi;
    this.files = new FileTable(tsi, workshop);
    this.#workshop = workshop;
    this.#early = new EarlyPackets(workshop.early);
    this.#fdts = new FdtCollector(workshop.fdtPackets);
  }

  /** Says why the session is over, if it is. */
  endedBy(timeout: number): 'closed' | 'silence' | undefined {
    if (this.#readings.size > 0) return undefined;
    const linger = LINGER_MILLISECONDS[this.files.unfinished.size === 0 ? 'whole' : 'short'];
    if (this.isClosing && this.silentMilliseconds >= Math.min(timeout, linger)) return 'closed';
    return this.silentMilliseconds >= timeout ? 'silence' : undefined;
  }

  push(packet: AlcPacket): void {
    const now = Date.now();
    this.datagrams++;
    this.silentMilliseconds = 0;
    if (packet.senderTime !== undefined)
      this.#skewSeconds = secondsBetween(ntpSeconds(now), packet.senderTime);
    if (packet.toi !== FDT_TOI) this.#pushData(packet, now);
    else if (packet.fdtId !== undefined) this.#pushFdt(packet, packet.fdtId);
    this.isClosing ||= packet.closesSession;
  }

  /** `repair` gets a chance at the files that are short. */
  async end(repair: ((files: readonly IncomingFile[]) => Promise<void>) | undefined): Promise<void> {
    await Promise.all(this.#readings);
    const strays = this.#early.tois.filter((toi) => this.files.get(toi) === undefined).length;
    if (strays > 0 && this.datagrams >= STRAY_DATAGRAMS)
      this.#warn(
        `packets of ${plural(strays, 'object')} came, but no FDT described ${strays === 1 ? 'it' : 'them'}`,
      );
    this.#early.clear();
    this.#fdts.clear();
    await inParallel([...this.files.unfinished], 8, async (file) => {
      file.writeIfEmpty(!file.isPushedOut);
      await file.settled();
      await pause();
    });
    if (this.files.unfinished.size > 0) await repair?.([...this.files.unfinished]);
    await this.files.end();
  }

  #warn(message: string): void {
    this.#workshop.reporter.warn(`session ${this.tsi}: ${message}`);
  }

  #pushData(packet: AlcPacket, now: number): void {
    const file = this.files.get(packet.toi);
    if (file?.isDone || packet.payload.length === 0) return;
    if (file === undefined || now > file.expiresAt || !file.take(packet, now)) this.#early.add(packet);
    else this.#useEarly(file, now);
  }

  #useEarly(file: IncomingFile, now: number): void {
    const packets = this.#early.take(file.description.toi);
    if (packets.length === 0) return;
    // One of them may bring the OTI that the others need.
    for (const packet of packets.filter((each) => !file.take(each, now)))
      if (!file.take(packet, now)) this.#early.add(packet);
  }

  #pushFdt(packet: AlcPacket, id: number): void {
    const ignore = (error: unknown): void => {
      if (error instanceof RaptorError) this.#warn(`an FDT was ignored: ${error.message}`);
      else this.#workshop.fail(error);
    };
    try {
      const bytes = this.#fdts.add(packet);
      if (bytes === undefined) return;
      const { fdtTurns } = this.#workshop;
      const isZipped = (packet.contentEncoding ?? 0) !== 0;
      if (!isZipped && bytes.length <= SMALL_FDT && this.#readings.size === 0) {
        runSync(this.#read(bytes, id, packet.closesSession));
      } else if (
        fdtTurns.length >= LIMITS.fdtsWaiting &&
        (bytes.length > SMALL_FDT || fdtTurns.length >= 64 * LIMITS.fdtsWaiting)
      ) {
        this.#fdts.forget(packet);
      } else {
        const reading: Promise<void> = fdtTurns
          .run(() => this.#readSlowly(bytes, isZipped, id))
          .catch(ignore)
          .finally(() => this.#readings.delete(reading));
        this.#readings.add(reading);
      }
    } catch (error) {
      ignore(error);
    }
  }

  async #readSlowly(bytes: Buffer, isZipped: boolean, id: number): Promise<void> {
    const pieces: Buffer[] = [];
    for await (const piece of isZipped ? unzip([bytes], LIMITS.fdtBytes) : [bytes]) pieces.push(piece);
    await new Runner({}).run(this.#read(Buffer.concat(pieces), id, true));
  }

  *#read(xml: Buffer, id: number, mayBeClosing: boolean): Steps {
    const { expires, files, unusable } = yield* readFdt(xml);
    const now = Date.now();
    const seconds =
      expires === undefined
        ? Number.POSITIVE_INFINITY
        : secondsBetween(ntpSeconds(now) + this.#skewSeconds, expires);
    if (seconds < 0) {
      this.#warn('an FDT was ignored: it has expired; if it is new, the clocks of the two ends differ');
      return;
    }
    if (unusable > 0) this.#warn(`an FDT has ${plural(unusable, 'File element')} with no usable TOI`);
    // A sender that was started again at once has taken over the session.
    if (!mayBeClosing) this.isClosing = false;
    const edition = { id, expiresAt: now + 1000 * (seconds + 1) };
    for (const [index, description] of files.entries()) {
      this.files.add(description, edition);
      const file = this.files.get(description.toi);
      if (file !== undefined) this.#useEarly(file, now);
      if (index % FILES_PER_STEP === 0) yield;
    }
  }
}
