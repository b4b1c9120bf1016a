import { BatchCursor } from '../../../codec/decode/batch-cursor.js';
import { borrow, giveBack } from '../../../codec/engine/memory.js';
import { Runner } from '../../../codec/engine/runner.js';
import { plural, RaptorError } from '../../../common/errors.js';
import { Semaphore } from '../../../common/parallel.js';
import { runSync, type Steps } from '../../../common/steps.js';
import { type ParsedFdt, readFdt } from '../../wire/fdt-reader.js';
import { type AlcPacket, FDT_TOI, type Toi } from '../../wire/lct.js';
import { LIMITS, STRAY_DATAGRAMS } from '../limits.js';
import { unzip } from '../output/unzip.js';
import type { HeardFdt, SessionId } from '../output/versions.js';
import type { LinkMeter } from '../reports/link-meter.js';
import type { SentLists } from '../reports/sent-lists.js';
import { SharedLimit } from '../shared-limit.js';
import type { Transfer } from '../transfers/transfer.js';
import type { Transfers } from '../transfers/transfers.js';
import type { Announcement } from './announcement.js';
import { EarlyPackets } from './early-packets.js';
import { FdtCollector, type WholeFdt } from './fdt-collector.js';
import { SenderState } from './sender-state.js';
import { ToiTable } from './toi-table.js';

/** A plain FDT up to this size is read at once, so that the packets after it need not wait. */
const SMALL_FDT = 2 ** 15;
const FILES_PER_STEP = 64;
/** After a session is closed, datagrams may still be on their way. It ends after this much silence. */
const LINGER_MILLISECONDS = { whole: 100, short: 1000 };
/** An FDT that expired longer ago than this may be a stray copy, so it is used only once the sender has gone on. */
const LONG_EXPIRED_MILLISECONDS = 3_600_000;
const RECONSIDERING_MILLISECONDS = 500;

/** Says how the packet that completed an FDT instance came. */
interface Arrival {
  readonly id: number;
  readonly now: number;
  readonly sentAt: number | undefined;
}

/** Holds the limits that all sessions of a receiver share. */
export class SessionBudgets {
  readonly memory: SharedLimit = new SharedLimit(LIMITS.sessionBytes);
  /** Large or zipped FDTs are read one at a time. */
  readonly fdtReading: Semaphore = new Semaphore();
}

/** Reads the FDTs of one sender and TSI, and passes each packet on by its TOI. */
export class Session {
  readonly id: SessionId;
  readonly table: ToiTable;
  datagrams = 0;
  readonly sender: SenderState;
  /** Counted in ticks, so that a stall of our own is not taken for silence. */
  #silentMilliseconds = 0;
  readonly #transfers: Transfers;
  readonly #fdtReading: Semaphore;
  readonly #early: EarlyPackets;
  readonly #fdts: FdtCollector;
  readonly #readings = new Set<Promise<void>>();
  readonly #meter: LinkMeter;
  #hasHadExpiredFdt = false;
  /** The last FDT was a heartbeat. */
  #isIdle = false;
  /** Since when all its files have been there. */
  #doneSince: number | undefined;

  constructor(
    id: SessionId,
    budgets: SessionBudgets,
    transfers: Transfers,
    lists: SentLists,
    meter: LinkMeter,
  ) {
    this.id = id;
    this.table = new ToiTable(id, transfers, budgets.memory);
    this.#transfers = transfers;
    this.#meter = meter;
    this.#fdtReading = budgets.fdtReading;
    this.#early = new EarlyPackets(budgets.memory);
    this.#fdts = new FdtCollector(budgets.memory);
    this.sender = new SenderState(id, transfers.storage.time, lists, (message, kind) =>
      this.#warn(message, kind),
    );
  }

  /** Takes `count` datagrams that all have `header`, which is the first of them. */
  push(header: AlcPacket, payloads: BatchCursor, count: number, now: number): void {
    this.datagrams += count;
    this.#silentMilliseconds = 0;
    if (this.#meter.count(count, header, now))
      this.#warn(
        "two senders at one address use it, so the link's loss cannot be measured; give each its own TSI",
      );
    this.sender.hearTime(header, now);
    if (header.toi !== FDT_TOI) this.#pushData(header, payloads, now);
    else if (header.fdtId !== undefined) this.#pushFdt(header, header.fdtId, now);
    if (header.closesSession) this.sender.hearClose();
  }

  /** Lets time pass, and says why the session is over, if it is. */
  tick(milliseconds: number, timeout: number, now: number): 'closed' | 'silence' | undefined {
    for (const toi of this.#early.due(now)) this.#useEarly(toi, now);
    const silence = this.#silentMilliseconds;
    this.#silentMilliseconds += milliseconds;
    if (this.#readings.size > 0) return undefined;
    if (
      this.sender.isClosing &&
      silence >= Math.min(timeout, LINGER_MILLISECONDS[this.#hasAll ? 'whole' : 'short'])
    )
      return 'closed';
    return silence >= timeout ? 'silence' : undefined;
  }

  /** Lets go of what the sender has moved on from, and returns the transfers that were still open. */
  moveOn(timeout: number, now: number): Transfer[] {
    const { sender } = this;
    this.#giveMeterCodes();
    this.#meter.settle(now, this.#isIdle);
    if (!sender.mayMoveOn || this.#readings.size > 0) return [];
    if (sender.lastFdt?.stamp?.isLive) this.#early.dropStale(now);
    return this.table.passOver(
      (each) => !this.#early.has(each.description.toi) && sender.hasMovedOnFrom(each, timeout, now),
    );
  }

  /** Whether it has all files of a carousel. Unless the sender says how many there are, no other may have come for `timeout`. */
  hasWholeCarousel(timeout: number, now: number): boolean {
    const {
      table,
      sender: { stamp, isComplete },
    } = this;
    const isDone = table.isAllDone && this.#readings.size === 0;
    if (stamp !== undefined) return isDone && !stamp.isLive && this.sender.isAllAnnounced;
    if (!isDone || this.#strays > 0) this.#doneSince = undefined;
    else this.#doneSince ??= now;
    return isDone && (isComplete || now - (this.#doneSince ?? now) >= timeout);
  }

  /** Uses what is still waiting, and returns the transfers that it was feeding. */
  async end(): Promise<Transfer[]> {
    await Promise.all(this.#readings);
    const now = this.#transfers.storage.time.now();
    for (const toi of this.#early.due(Number.POSITIVE_INFINITY)) this.#useEarly(toi, now);
    this.#giveMeterCodes();
    if (this.#isIdle) this.#meter.settle(now, true);
    this.#meter.endRun();
    const strays = this.#strays;
    if (strays > 0 && this.datagrams >= STRAY_DATAGRAMS)
      this.#warn(
        `packets of ${plural(strays, 'object')} came, but no FDT described ${strays === 1 ? 'it' : 'them'}`,
      );
    this.#early.clear();
    this.#fdts.clear();
    return this.table.close();
  }

  get #hasAll(): boolean {
    return this.table.isAllFinished && this.sender.isAllAnnounced;
  }

  /** The TOIs that have had packets, but no description. */
  get #strays(): number {
    return this.#early.tois.filter((toi) => !this.table.unfinished(toi) && !this.table.isFinished(toi))
      .length;
  }

  #giveMeterCodes(): void {
    this.#meter.findCodes((toi) => this.table.unfinished(toi)?.code);
  }

  #warn(message: string, kind?: string): void {
    this.#transfers.reporter.warn(`session ${this.id.tsi}: ${message}`, kind);
  }

  #pushData(header: AlcPacket, payloads: BatchCursor, now: number): void {
    const { toi } = header;
    if (header.payload.length === 0) return;
    const announcement = this.table.unfinished(toi) ?? this.table.resume(toi);
    const forMeter = payloads.clone();
    if (announcement !== undefined || !this.table.isFinished(toi))
      this.#deliver(announcement, header, payloads, now);
    this.#meter.notePackets(header, forMeter, announcement?.code, now);
  }

  #deliver(
    announcement: Announcement | undefined,
    header: AlcPacket,
    payloads: BatchCursor,
    now: number,
  ): void {
    const { toi } = header;
    const copy = this.#early.has(toi) ? payloads.clone() : undefined;
    if (announcement === undefined || !announcement.take(header, payloads, now)) {
      this.#early.add(header, payloads, now);
    } else if (copy !== undefined) {
      this.#early.describe(toi, announcement.digest !== undefined, now);
      this.#early.compare(toi, copy, now);
    }
  }

  #useEarly(toi: Toi, now: number): void {
    const announcement = this.table.unfinished(toi);
    const payloadOf = ({ payload }: AlcPacket): BatchCursor => new BatchCursor(payload, payload.length);
    const isLeft = (packet: AlcPacket): boolean =>
      announcement?.take(packet, payloadOf(packet), now) === false;
    // One of them may bring the OTI that the others need, so they are tried twice.
    for (const packet of this.#early.take(toi).filter(isLeft).filter(isLeft))
      this.#early.add(packet, payloadOf(packet), now);
  }

  #pushFdt(packet: AlcPacket, id: number, now: number): void {
    const ignore = (error: unknown): void => {
      if (error instanceof RaptorError) this.#warn(`an FDT was ignored: ${error.message}`);
      else this.#transfers.reporter.fail(error);
    };
    try {
      const whole = this.#fdts.add(packet, id);
      if (whole === undefined) return;
      const arrival = { id, now, sentAt: this.sender.sentAt };
      const isSmall = whole.bytes.length <= SMALL_FDT;
      if (isSmall && !whole.isZipped && this.#readings.size === 0) {
        // A sender that was started again at once has taken over the session.
        if (runSync(this.#read(whole, whole.bytes, arrival)) && !packet.closesSession)
          this.sender.isClosing = false;
      } else if (this.#fdtReading.length >= (isSmall ? 64 : 1) * LIMITS.fdtsWaiting) {
        whole.forget();
      } else {
        const reading: Promise<void> = this.#fdtReading
          .run(() => this.#readSlowly(whole, arrival))
          .catch(ignore)
          .finally(() => this.#readings.delete(reading));
        this.#readings.add(reading);
      }
    } catch (error) {
      ignore(error);
    }
  }

  async #readSlowly(whole: WholeFdt, arrival: Arrival): Promise<void> {
    const unzipped = whole.isZipped ? borrow(LIMITS.fdtBytes) : undefined;
    try {
      let length = 0;
      if (unzipped !== undefined)
        for await (const piece of unzip([whole.bytes], unzipped.length))
          length += piece.copy(unzipped, length);
      await new Runner({}).run(this.#read(whole, unzipped?.subarray(0, length) ?? whole.bytes, arrival));
    } finally {
      if (unzipped !== undefined) giveBack(unzipped);
    }
  }

  /** Returns whether the instance was used. */
  *#read(whole: WholeFdt, xml: Buffer, arrival: Arrival): Steps<boolean> {
    const { now } = arrival;
    const instance = yield* readFdt(xml);
    const { files, unusable, stamp } = instance;
    const fdt = this.#heard(instance, arrival);
    const usableUntil = this.#usableUntil(fdt);
    if (usableUntil === undefined) {
      whole.forget();
      return false;
    }
    if (unusable > 0) this.#warn(`an FDT has ${plural(unusable, 'File element')} with no usable TOI`);
    this.sender.hearFdt(instance, fdt);
    this.#meter.noteSender(fdt);
    this.#isIdle = stamp !== undefined && files.length === 0;
    // A heartbeat shows a sender as well as a file does.
    this.table.hasAnnounced ||= this.#isIdle;
    if (files.some(({ toi }) => !this.table.isFinished(toi))) this.#doneSince = undefined;
    whole.onRepeat(
      this.#repeatListener(
        fdt,
        files.map(({ toi }) => toi),
      ),
    );
    for (const [index, description] of files.entries()) {
      // What waits was sent for the description that this one may replace.
      if (this.#early.isComparing(description.toi)) this.#useEarly(description.toi, now);
      this.table.add(description, fdt, usableUntil);
      this.#early.describe(description.toi, description.digest !== undefined, now);
      if (index % FILES_PER_STEP === 0) yield;
    }
    return true;
  }

  #heard({ expires, stamp }: ParsedFdt, { id, now, sentAt }: Arrival): HeardFdt {
    const issuedAt = Math.min(
      now,
      stamp === undefined ? now : this.sender.clock.fromMilliseconds(stamp.issued),
    );
    const expiresAt =
      expires === undefined ? Number.POSITIVE_INFINITY : this.sender.clock.fromNtp(expires + 1, now);
    return { session: this.id, id, stamp, issuedAt, expiresAt, sentAt, firstHeard: now, lastHeard: now };
  }

  /** Gives nothing for an instance that is not to be used yet. */
  #usableUntil({ expiresAt, firstHeard }: HeardFdt): number | undefined {
    if (expiresAt >= firstHeard) return expiresAt;
    const isUsed = this.#hasHadExpiredFdt || firstHeard - expiresAt < LONG_EXPIRED_MILLISECONDS;
    this.#hasHadExpiredFdt = true;
    this.#warn(
      isUsed
        ? 'an FDT has expired, but is used, since it is still being sent; the clocks of the two ends probably differ'
        : 'an FDT has long expired, and is used only if it comes again; the clocks of the two ends may differ',
    );
    return isUsed ? Number.POSITIVE_INFINITY : undefined;
  }

  #repeatListener(fdt: HeardFdt, tois: readonly Toi[]): () => void {
    let reconsideredAt = fdt.firstHeard;
    return () => {
      const now = this.#transfers.storage.time.now();
      fdt.lastHeard = now;
      this.sender.lastFdt = fdt;
      if (now - reconsideredAt < RECONSIDERING_MILLISECONDS) return;
      reconsideredAt = now;
      for (const toi of tois) {
        this.table.reconsider(toi);
        this.#early.describe(toi, this.table.unfinished(toi)?.digest !== undefined, now);
      }
    };
  }
}
