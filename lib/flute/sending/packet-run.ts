import { consecutiveRun } from '../../block/block-code.js';
import type { BlockLayout } from '../../block/layout.js';
import { interleave } from '../../block/sub-blocks.js';
import { encodeRun, IntermediateSymbols } from '../../block/symbol-encoding.js';
import { rowsOf } from '../../engine/interface.js';
import { borrow, giveBack, view } from '../../engine/memory.js';
import type { OwnBuffer } from '../../own-buffer.js';
import { PAYLOAD_ID_LENGTH, writePayloadId } from '../../rfc5053/payload-id.js';
import { splitRun } from '../../send/batches.js';
import { takeTurns } from '../../send/interleaving.js';
import type { Steps } from '../../steps.js';
import { ITEMS_PER_STEP } from '../../steps.js';

const DATAGRAMS_PER_BATCH = 64;

/** Some packets of one block, to be interleaved with those of other runs. */
export interface PacketRun {
  readonly header: Buffer;
  readonly sbn: number;
  readonly count: number;
  esiAt(index: number): number;
  symbolOf(esi: number): Uint8Array;
  release(): void;
}

/**
 * A pseudo-random number below `limit`, which is 0 for seed 0. With a regular order, a link that drops every
 * tenth datagram could drop all copies of one packet.
 */
function scatter(seed: number, limit: number): number {
  const mixed = Math.imul(seed ^ (Math.imul(seed, 0x9e3779b1) >>> 15), 0x85ebca6b);
  return ((mixed ^ (mixed >>> 13)) >>> 0) % limit;
}

/**
 * Sends a block by Compact No-Code, repeating it to make `count` packets. The last symbol has no padding (RFC
 * 5445 §3.2.2).
 */
export function noCodeRun(header: Buffer, sbn: number, bytes: Buffer, T: number, count: number): PacketRun {
  const K = Math.ceil(bytes.length / T) || 1;
  return {
    header,
    sbn,
    count,
    esiAt: (index) => (index + scatter(Math.floor(index / K), K)) % K,
    symbolOf: (esi) => view(bytes, esi * T, Math.min(T, bytes.length - esi * T)),
    release: () => {},
  };
}

/** Computes the repair symbols from ESI `first` up to `end`, into borrowed memory. */
function* repairSymbolsOf(
  { code, symbolSize: T }: BlockLayout,
  source: Buffer,
  first: number,
  end: number,
): Steps<Buffer> {
  const run = consecutiveRun(first, end - first, 1);
  const repair = borrow(run.count * T);
  const rows = rowsOf(repair, T, run.count);
  if (run.count <= code.K / 2) {
    yield* encodeRun(code, source, T, run, rows);
    return repair;
  }
  const intermediate = yield* IntermediateSymbols.solve(code, source, T);
  for (const part of splitRun(run, ITEMS_PER_STEP))
    yield* intermediate.encode(part, rowsOf(repair, T, part.count, (part.first - first) * T));
  intermediate.release();
  return repair;
}

/** Sends the ESIs from `first` up to `end`. It takes over `bytes`, which are borrowed and have room for the padding. */
export function* raptorRun(
  header: Buffer,
  block: BlockLayout,
  bytes: Buffer,
  first: number,
  end: number,
): Steps<PacketRun> {
  const { sbn, symbolSize: T } = block;
  const { K } = block.code;
  let source = bytes.fill(0, block.length);
  if (block.subSymbolSizes.length > 1) {
    source = borrow(K * T);
    yield* interleave(block, bytes, rowsOf(source, T, K));
    giveBack(bytes);
  }
  const firstRepair = Math.max(K, first);
  const repair = end > firstRepair ? yield* repairSymbolsOf(block, source, firstRepair, end) : undefined;
  if (first >= K) giveBack(source);
  return {
    header,
    sbn,
    count: end - first,
    esiAt: (index) => first + index,
    symbolOf: (esi) =>
      repair === undefined || esi < K ? view(source, esi * T, T) : view(repair, (esi - firstRepair) * T, T),
    release: () => {
      if (first < K) giveBack(source);
      if (repair !== undefined) giveBack(repair);
    },
  };
}

/** Two runs of one block, whose ESIs do not overlap, one after the other. */
export function inSequence(first: PacketRun, second: PacketRun): PacketRun {
  const start = first.esiAt(0);
  return {
    ...first,
    count: first.count + second.count,
    esiAt: (index) => (index < first.count ? first.esiAt(index) : second.esiAt(index - first.count)),
    symbolOf: (esi) => (esi >= start && esi < start + first.count ? first : second).symbolOf(esi),
    release: () => {
      first.release();
      second.release();
    },
  };
}

/**
 * Yields, in batches, the index of the run that sends each datagram. A batch is shuffled, but each run's own
 * packets stay in order.
 */
function* sendingOrder(runs: readonly PacketRun[]): Generator<number[]> {
  let [turns, count] = [[] as number[], 0];
  for (const turn of takeTurns(runs.map((run) => run.count))) {
    const place = scatter(count++, turns.push(turn));
    [turns[turns.length - 1], turns[place]] = [turns[place], turn];
    if (turns.length < DATAGRAMS_PER_BATCH) continue;
    yield turns;
    turns = [];
  }
  if (turns.length > 0) yield turns;
}

/** The runs' datagrams, evenly mixed, some at a time. Each batch has memory of its own. */
export function* interleaveRuns(runs: readonly PacketRun[], symbolSize: number): Generator<OwnBuffer[]> {
  const longest = Math.max(...runs.map(({ header }) => header.length)) + PAYLOAD_ID_LENGTH + symbolSize;
  const sent = runs.map(() => 0);
  for (const turns of sendingOrder(runs)) {
    const memory = Buffer.allocUnsafeSlow(turns.length * longest);
    yield turns.map((turn, i) => {
      const run = runs[turn];
      const esi = run.esiAt(sent[turn]++);
      const symbol = run.symbolOf(esi);
      const symbolAt = i * longest + run.header.length + PAYLOAD_ID_LENGTH;
      memory.set(run.header, i * longest);
      writePayloadId(memory, symbolAt - PAYLOAD_ID_LENGTH, run.sbn, esi);
      memory.set(symbol, symbolAt);
      return memory.subarray(i * longest, symbolAt + symbol.length);
    });
  }
}
