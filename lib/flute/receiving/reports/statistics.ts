import { DEFAULT_FAILURE } from '../../../codec/encode/repair-amount.js';
import { ByteCache } from '../../../common/byte-cache.js';
import { LIMITS } from '../limits.js';
import type { ReceiveResult, StatsEvent } from './events.js';
import { LinkFigures, LinkMeter, type Loss, type Metering } from './link-meter.js';

/** Beyond this, more repair is not the remedy. */
const MOST_ADVISED_LOSS = 0.85;
/** The advice is in whole percent, so this machine's drops spoil it from this share on. */
const MOST_DROPPED_SHARE = 0.01;
/** Fewer datagrams than this may be lost together by chance. */
const LEAST_OUTAGE = 50;

/** A receiver's counts since its start. */
export interface Counts {
  readonly now: number;
  readonly datagrams: number;
  readonly bytes: number;
  readonly rejected: number;
  /** By the socket and the ring, and so before any meter saw them. */
  readonly droppedUnseen: number;
  readonly droppedLater: number;
}

const NO_COUNTS: Counts = { now: 0, datagrams: 0, bytes: 0, rejected: 0, droppedUnseen: 0, droppedLater: 0 };

/** The gaps in our own blocks stand in if hardly a counter has come. They are known later, so only the total uses them. */
function lossIn({ byCounter, byOwnGaps, byOthersGaps, hasTwoSenders }: LinkFigures, isTotal: boolean): Loss {
  if (hasTwoSenders) return { sent: 0, lost: 0 };
  const own = isTotal && byOwnGaps.sent > 2 * byCounter.sent ? byOwnGaps : byCounter;
  return { sent: own.sent + byOthersGaps.sent, lost: Math.max(0, own.lost) + byOthersGaps.lost };
}

function shareOf({ sent, lost }: Loss, notOnLink: number): number {
  return sent > 0 ? Math.min(1, Math.max(0, (lost - notOnLink) / sent)) : 0;
}

/** Whether one stretch lost far more than the rest of the time explains. */
function hasOutage({ byCounter, worstStretch }: LinkFigures): boolean {
  const rest = { sent: byCounter.sent - worstStretch.sent, lost: byCounter.lost - worstStretch.lost };
  return (
    worstStretch.lost > LEAST_OUTAGE && rest.sent > 0 && shareOf(worstStretch, 0) > (1 + shareOf(rest, 0)) / 2
  );
}

/** Gives a figure only if the loss that was measured explains why files are short. Otherwise there was an outage. */
function sufficientLossOf(total: LinkFigures, { failures, unannounced }: ReceiveResult): number | undefined {
  const short = failures.filter((failure) => failure.type === 'short');
  const missing = short.reduce((sum, { missingBytes = 0 }) => sum + missingBytes, 0);
  const share = shareOf(lossIn(total, true), 0);
  const isByBlocks = unannounced === undefined && missing <= 2 * total.shortBytes;
  // Our sender repeats a file without repair until it is this unlikely to lose every copy.
  const isByCopies = total.mostCopies > 0 && share ** total.mostCopies > DEFAULT_FAILURE;
  if (short.length === 0 || total.hasCutBlock || hasOutage(total) || !(isByBlocks || isByCopies))
    return undefined;
  const loss = Math.ceil(100 * Math.max(total.shortBlockLoss, share)) / 100;
  return loss > 0 && loss <= MOST_ADVISED_LOSS ? loss : undefined;
}

/** Turns a receiver's counts, and what its meters have measured, into `stats` events. */
export class Statistics implements Metering {
  /** Since the start, and since the last event. */
  readonly figures: LinkFigures[] = [new LinkFigures(), new LinkFigures()];
  openBlocks = 0;
  readonly #meters = new ByteCache<string, LinkMeter>(LIMITS.sessions);
  #last = NO_COUNTS;
  /** Drops are known at once, but the loss that they cause only at the sender's next count. */
  #unmatchedDrops = 0;

  meterOf(session: string): LinkMeter {
    return this.#meters.get(session) ?? this.#meters.set(session, new LinkMeter(this), 1);
  }

  /** For the time since the last call. */
  interval(counts: Counts): StatsEvent {
    const [before, figures] = [this.#last, this.figures[1]];
    this.#last = counts;
    this.figures[1] = new LinkFigures();
    const drops = this.#unmatchedDrops + counts.droppedUnseen - before.droppedUnseen;
    this.#unmatchedDrops = Math.min(
      counts.droppedUnseen - before.droppedUnseen,
      Math.max(0, drops - lossIn(figures, false).lost),
    );
    return this.#event(counts, before, figures, drops);
  }

  /** For the whole time. */
  total(counts: Counts, result: ReceiveResult): StatsEvent {
    const [figures] = this.figures;
    const event = this.#event(counts, NO_COUNTS, figures, counts.droppedUnseen);
    const isByLink = event.dropped <= MOST_DROPPED_SHARE * event.datagrams;
    const sufficientLoss = isByLink ? sufficientLossOf(figures, result) : undefined;
    return { ...event, isFinal: true, sufficientLoss };
  }

  #event(counts: Counts, before: Counts, figures: LinkFigures, drops: number): StatsEvent {
    const since = (name: keyof Counts): number => counts[name] - before[name];
    const seconds = since('now') / 1000;
    const loss = lossIn(figures, figures === this.figures[0]);
    return {
      type: 'stats',
      isFinal: false,
      seconds,
      datagrams: since('datagrams'),
      rate: seconds > 0 ? Math.round((8 * since('bytes')) / seconds) : 0,
      loss: shareOf(loss, drops),
      ...(loss.sent === 0 && { isLossUnknown: true }),
      dropped: since('droppedUnseen') + since('droppedLater'),
      rejected: since('rejected'),
      repairNeeded: figures.repairNeeded,
    };
  }
}
