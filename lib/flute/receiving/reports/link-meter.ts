// Measures the loss on a link: by our sender's count of its datagrams, and else by the gaps between each block's ESIs.
// A link that duplicates the packets of tiny files makes the loss read low.

import type { BatchCursor } from '../../../codec/decode/batch-cursor.js';
import { partition } from '../../../codec/rfc5053/partition.js';
import { PAYLOAD_ID_LENGTH, readEsi, readSbn } from '../../../codec/rfc5053/payload-id.js';
import type { AlcPacket, Counter, Toi } from '../../wire/lct.js';
import { NO_CODE, type ObjectCode, unsupportedScheme } from '../../wire/object-code.js';
import { LIMITS } from '../limits.js';
import type { HeardFdt } from '../output/versions.js';

/** A block has had its turn once the sender has gone on without it for this long with other blocks, or much longer in any case. */
const TURN_ENDS = { milliseconds: 1000, datagrams: 256, longestMilliseconds: 10_000 };
/** With fewer spare symbols than this, a block may have stayed short. */
const FEW_SPARE_SYMBOLS = 10;
/** An ESI this far behind the highest, at the block's first, starts another round. */
const REORDERED_SYMBOLS = 2;
/** A block that lacks this many symbols at either end of its source has been cut off. */
const CUT_SYMBOLS = 20;
/** A duplicate is noticed if it comes within about this many symbols of its block. */
const RECENT_SYMBOLS = 32;

/** The datagrams that are known to have been sent, and how many of those did not come. */
export interface Loss {
  sent: number;
  lost: number;
}

/** Sums up what has been measured over some time. */
export class LinkFigures {
  readonly byCounter: Loss = { sent: 0, lost: 0 };
  /** By the gaps in the blocks of other senders, and in ours. */
  readonly byOthersGaps: Loss = { sent: 0, lost: 0 };
  readonly byOwnGaps: Loss = { sent: 0, lost: 0 };
  repairNeeded: number | undefined;
  /** The highest share that a block lost which may have stayed short, and what such blocks lacked. */
  shortBlockLoss = 0;
  shortBytes = 0;
  hasCutBlock = false;
  /** Only FDTs say which sender a datagram is from, so two in one session cannot be measured. */
  hasTwoSenders = false;
  /** The most that was lost between two counters. */
  worstStretch: Loss = { sent: 0, lost: 0 };
  /** The most copies that have come of a block by No-Code. */
  mostCopies = 0;
}

/** What the meters of a receiver share. */
export interface Metering {
  readonly figures: readonly LinkFigures[];
  openBlocks: number;
}

/** The symbols of a block that have come in one turn. */
interface BlockTurn {
  first: number;
  end: number;
  symbols: number;
  packets: number;
  lastAt: number;
  /** The meter's count of datagrams at its last packet. */
  lastDatagram: number;
  /** Each ESI that has come lately, at its remainder. */
  readonly recent: number[];
}

interface ObjectTurn {
  code: ObjectCode | undefined;
  readonly blocks: Map<number, BlockTurn>;
}

/** Measures one sender and TSI. It outlives a session, so that an outage counts as loss. */
export class LinkMeter {
  readonly #metering: Metering;
  readonly #objects = new Map<Toi, ObjectTurn>();
  /** The sender is ours, and so counts its datagrams. */
  #isCounted = false;
  /** Until a file has had a code that we know, the Payload IDs may be laid out in any way. */
  #hasKnownCode = false;
  /** Without the duplicates that can be told. */
  #datagrams = 0;
  #lastHeardAt = 0;
  #hasClosed = false;
  /** The tag of the run that was heard before the present one. */
  #earlierTag: number | undefined;
  /** What was sent before the first counter that came, until it is known whether the receiver was there for it. */
  #beforeFirstMark: Loss | undefined;
  #mark: (Counter & { readonly datagrams: number }) | undefined;

  constructor(metering: Metering) {
    this.#metering = metering;
  }

  /** For every datagram. A counter comes with only one. Returns whether it shows that two senders take turns. */
  count(datagrams: number, { counter, closesSession }: AlcPacket, now: number): boolean {
    const tag = this.#mark?.tag;
    const hasTwoSenders = counter !== undefined && counter.tag === this.#earlierTag;
    if (counter !== undefined && tag !== undefined && counter.tag !== tag) {
      this.endRun();
      this.#earlierTag = tag;
    }
    if (hasTwoSenders) for (const figures of this.#metering.figures) figures.hasTwoSenders = true;
    this.#datagrams += datagrams;
    this.#lastHeardAt = now;
    this.#hasClosed ||= closesSession;
    if (counter !== undefined) this.#noteCounter(counter);
    return hasTwoSenders;
  }

  #noteCounter(counter: Counter): void {
    const mark = this.#mark;
    if (mark?.tag === counter.tag) {
      const sent = (counter.count - mark.count) | 0;
      if (sent === 0) this.#datagrams--;
      if (sent <= 0 || !this.#isCounted) return;
      this.#addLoss('byCounter', sent, sent - (this.#datagrams - mark.datagrams));
    } else {
      const sent = counter.count + 1;
      this.#beforeFirstMark = { sent, lost: Math.max(0, sent - (this.#datagrams - (mark?.datagrams ?? 0))) };
    }
    this.#mark = { ...counter, datagrams: this.#datagrams };
  }

  /** For each new FDT. */
  noteSender({ stamp, sentAt, firstHeard }: HeardFdt): void {
    const start = this.#beforeFirstMark;
    this.#isCounted = stamp !== undefined;
    this.#beforeFirstMark = undefined;
    if (stamp?.isInterrupted) this.#endTurns(true);
    // Only then is the time of issue that of the run's start.
    if (start === undefined || sentAt === undefined || stamp?.isLive !== false || stamp.changes > 0) return;
    // Steady times start with the receiver. An older run began before it, which is no fault of the link.
    const age = sentAt - stamp.issued;
    if (age >= 0 && age <= firstHeard) this.#addLoss('byCounter', start.sent, start.lost);
  }

  /** For the packets of a file. Its code need not be known yet. */
  notePackets(
    { toi, codepoint }: AlcPacket,
    packets: BatchCursor,
    code: ObjectCode | undefined,
    now: number,
  ): void {
    if (code === undefined && unsupportedScheme(codepoint) !== undefined) return;
    const object = this.#objects.get(toi) ?? { code, blocks: new Map<number, BlockTurn>() };
    object.code ??= code;
    const T = object.code?.oti.symbolSize ?? Number.POSITIVE_INFINITY;
    const { bytes } = packets;
    // Our sender repeats the packets of No-Code on purpose.
    const isRepeated = this.#isCounted && codepoint === NO_CODE;
    while (packets.next() && packets.length > PAYLOAD_ID_LENGTH) {
      const { start, length } = packets;
      const sbn = readSbn(bytes, start);
      const esi = readEsi(bytes, start);
      const symbols = Math.ceil((length - PAYLOAD_ID_LENGTH) / T) || 1;
      const turn = this.#turnOf(object, sbn, esi);
      if (turn === undefined) continue;
      if (turn.recent[esi % RECENT_SYMBOLS] === esi && !isRepeated) {
        this.#datagrams--;
        continue;
      }
      turn.recent[esi % RECENT_SYMBOLS] = esi;
      turn.first = Math.min(turn.first, esi);
      turn.end = Math.max(turn.end, esi + symbols);
      turn.symbols += symbols;
      turn.packets++;
      turn.lastAt = now;
      turn.lastDatagram = this.#datagrams;
    }
    if (object.blocks.size > 0) this.#objects.set(toi, object);
  }

  /** For blocks whose packets came before their FDT. */
  findCodes(codeOf: (toi: Toi) => ObjectCode | undefined): void {
    for (const [toi, object] of this.#objects) object.code ??= codeOf(toi);
  }

  /** Adds the blocks that have had their turn to the figures. All have, if the sender has said that it is idle. */
  settle(now: number, isIdle: boolean): void {
    if (isIdle) this.#endTurns(false);
    if (now - this.#lastHeardAt >= TURN_ENDS.longestMilliseconds) this.endRun();
    this.#endTurns(false, ({ lastAt, lastDatagram }) => {
      const haveOthersGone = this.#datagrams - lastDatagram >= TURN_ENDS.datagrams;
      return (
        this.#lastHeardAt - lastAt >=
        (haveOthersGone ? TURN_ENDS.milliseconds : TURN_ENDS.longestMilliseconds)
      );
    });
  }

  /** For a sender that is no longer heard. Unless it has closed the session, it may have been in the middle of its blocks. */
  endRun(): void {
    this.#endTurns(!this.#hasClosed);
    this.#hasClosed = false;
  }

  #endTurns(isInterrupted: boolean, isOver: (turn: BlockTurn) => boolean = () => true): void {
    for (const [toi, object] of this.#objects) {
      for (const [sbn, turn] of object.blocks) if (isOver(turn)) this.#endTurn(object, sbn, isInterrupted);
      if (object.blocks.size === 0) this.#objects.delete(toi);
    }
  }

  #turnOf(object: ObjectTurn, sbn: number, esi: number): BlockTurn | undefined {
    const known = object.blocks.get(sbn);
    if (known !== undefined && (esi > known.first || known.end - esi <= 1 + REORDERED_SYMBOLS)) return known;
    if (known !== undefined) this.#endTurn(object, sbn, false);
    if (this.#metering.openBlocks >= LIMITS.meteredBlocks) return undefined;
    const turn = {
      first: esi,
      end: esi,
      symbols: 0,
      packets: 0,
      lastAt: 0,
      lastDatagram: 0,
      recent: new Array(RECENT_SYMBOLS).fill(-1),
    };
    this.#metering.openBlocks++;
    object.blocks.set(sbn, turn);
    return turn;
  }

  #endTurn({ code, blocks }: ObjectTurn, sbn: number, isInterrupted: boolean): void {
    const { first, end, symbols, packets } = blocks.get(sbn) as BlockTurn;
    blocks.delete(sbn);
    this.#metering.openBlocks--;
    const lostOf = (sent: number): number => Math.max(0, sent - symbols);
    const isRaptor = code !== undefined && code.plainBlocks === undefined;
    const gaps = Math.round((lostOf(end - first) * packets) / symbols);
    this.#hasKnownCode ||= code !== undefined;
    if (this.#isCounted ? isRaptor : this.#hasKnownCode)
      this.#addLoss(this.#isCounted ? 'byOwnGaps' : 'byOthersGaps', packets + gaps, gaps);
    if (code === undefined) return;
    const { transferLength, symbolSize, sourceBlocks } = code.oti;
    const blockCount = code.plainBlocks ?? sourceBlocks;
    if (sbn >= blockCount) return;
    const K = partition(Math.ceil(transferLength / symbolSize), blockCount, sbn).size;
    // A turn of repair symbols alone, and of too few, only adds to an earlier one.
    if (first >= K && end - first < K) return;
    const sent = Math.max(K, first < K ? end : end - first);
    const lost = lostOf(sent);
    // Either end may have been stopped or restarted, and then what is absent was not lost.
    const isCut = isInterrupted || (first > CUT_SYMBOLS && first < K);
    for (const figures of this.#metering.figures) {
      if (!isRaptor) {
        figures.mostCopies = Math.max(figures.mostCopies, Math.ceil(symbols / K));
        continue;
      }
      if (!isCut && end >= K)
        figures.repairNeeded = Math.max(figures.repairNeeded ?? 0, lost && Math.min(1, lost / (sent - K)));
      if (symbols >= K + FEW_SPARE_SYMBOLS) continue;
      figures.hasCutBlock ||= isCut || end < K - CUT_SYMBOLS;
      figures.shortBlockLoss = Math.max(figures.shortBlockLoss, lost / sent);
      figures.shortBytes += (K + FEW_SPARE_SYMBOLS - symbols) * symbolSize;
    }
  }

  #addLoss(method: 'byCounter' | 'byOthersGaps' | 'byOwnGaps', sent: number, lost: number): void {
    for (const figures of this.#metering.figures) {
      figures[method].sent += sent;
      figures[method].lost += lost;
      if (method === 'byCounter' && lost > figures.worstStretch.lost) figures.worstStretch = { sent, lost };
    }
  }
}
