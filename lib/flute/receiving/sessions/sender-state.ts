import { plural } from '../../../common/errors.js';
import type { SteadyTime } from '../../clock.js';
import type { ParsedFdt } from '../../wire/fdt-reader.js';
import type { AlcPacket } from '../../wire/lct.js';
import { millisecondsOf } from '../../wire/ntp.js';
import type { SenderStamp } from '../../wire/sender-stamp.js';
import type { HeardFdt, SessionId } from '../output/versions.js';
import type { SentLists } from '../reports/sent-lists.js';
import type { Announcement } from './announcement.js';
import { SenderClock } from './sender-clock.js';

/** Once our live sender has gone on to another FDT, a file's last packets are waited for this long. */
const LIVE_PATIENCE_MILLISECONDS = 1000;

/** Holds what a session has heard of its sender: its clock, its run, where it has got to, and whether it has closed. */
export class SenderState {
  readonly clock: SenderClock;
  isClosing = false;
  /** An FDT has said that there will be no other files. */
  isComplete = false;
  /** That of the last FDT, if it was our sender's. */
  stamp: SenderStamp | undefined;
  /** The instance that was heard last. */
  lastFdt: HeardFdt | undefined;
  /** The time in the last packet, if it had one, in milliseconds since 1970. */
  sentAt: number | undefined;
  #newestSentAt = Number.NEGATIVE_INFINITY;
  readonly #isAuthentic: boolean;
  readonly #time: SteadyTime;
  readonly #lists: SentLists;
  readonly #warn: (message: string, kind?: string) => void;

  constructor(
    { isAuthentic }: SessionId,
    time: SteadyTime,
    lists: SentLists,
    warn: (message: string, kind?: string) => void,
  ) {
    this.clock = new SenderClock(time);
    this.#isAuthentic = isAuthentic;
    this.#time = time;
    this.#lists = lists;
    this.#warn = warn;
  }

  get isAllAnnounced(): boolean {
    return this.stamp === undefined || !this.#lists.unannouncedOf(this.stamp);
  }

  /** Our sender of a fixed list comes back to each file, or closes the session. */
  get mayMoveOn(): boolean {
    return this.lastFdt !== undefined && this.lastFdt.stamp?.isLive !== false;
  }

  /** For every packet, before it is used. */
  hearTime({ senderTime, closesSession }: AlcPacket, now: number): void {
    this.sentAt = undefined;
    if (senderTime === undefined) return;
    this.clock.hear(senderTime, now);
    this.sentAt = millisecondsOf(senderTime, now + this.#time.offset);
    if (this.sentAt <= this.#newestSentAt) return;
    this.#newestSentAt = this.sentAt;
    if (this.#isAuthentic && !closesSession) this.isClosing = false;
  }

  /** For a packet that closes the session. A recorded one must not, if the sender has been heard since. */
  hearClose(): void {
    if (this.#isAuthentic && (this.sentAt ?? Number.NEGATIVE_INFINITY) < this.#newestSentAt) return;
    this.isClosing = true;
    if (this.lastFdt?.stamp !== undefined) this.#lists.noteClose(this.lastFdt.stamp);
  }

  hearFdt({ stamp, fileStamps, isComplete }: ParsedFdt, fdt: HeardFdt): void {
    const known = this.stamp;
    const isOtherRun = known !== undefined && known.run !== stamp?.run;
    this.lastFdt = fdt;
    // With a key, an earlier run than the one that has been heard may be a recording.
    if (this.#isAuthentic && isOtherRun && stamp !== undefined && stamp.issued < known.issued) return;
    if (isOtherRun && known.isLive) this.#lists.noteEnd(known, true);
    this.stamp = stamp;
    this.isComplete ||= isComplete;
    if (stamp === undefined) return;
    const before = this.#lists.unannouncedOf(stamp);
    this.#lists.add(stamp, fdt.issuedAt, fileStamps);
    if (!stamp.isLive) return;
    this.#lists.noteEnd(stamp, false);
    const lost = this.#lists.unannouncedOf(stamp) ?? 0;
    const earlier = stamp.files - fileStamps.length;
    // Each of these is news, even if its words have been said before.
    const tell = (message: string): void => this.#warn(message, `${stamp.run} ${stamp.files} ${lost}`);
    if (before === undefined && earlier > 0)
      tell(
        `it was first heard after ${plural(earlier, 'file')}; send again what no earlier receiver has got`,
      );
    if (before !== undefined && lost > before)
      tell(
        `${plural(lost - before, 'file')} lost with no trace, which makes ${lost} so far from this sender`,
      );
    if (before !== undefined && lost < before)
      tell(`a file that was lost has been sent again, which leaves ${lost} from this sender`);
  }

  hasMovedOnFrom(
    { version: { latest }, lastPacketAt, digest }: Announcement,
    timeout: number,
    now: number,
  ): boolean {
    const last = this.lastFdt ?? latest;
    if (last.stamp?.isLive) {
      const activeAt = Math.max(lastPacketAt ?? 0, latest.lastHeard);
      return last !== latest && last.lastHeard >= activeAt && now - activeAt > LIVE_PATIENCE_MILLISECONDS;
    }
    // Another sender may come back to the file, and only with a digest do the packets then add up.
    if (lastPacketAt === undefined || digest === undefined) return false;
    return last.firstHeard > lastPacketAt && last.lastHeard - lastPacketAt > timeout;
  }
}
