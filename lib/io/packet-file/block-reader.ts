import type { BlockLayout } from '../../block/layout.js';
import type { Ledger } from '../../block/ledger.js';
import type { Background } from '../../engine/background.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../../rfc5053/payload-id.js';
import type { LaneBuffer } from '../lanes.js';
import { type RecordRange, sliceRange } from './format.js';
import type { RecordSource } from './records.js';

/** Where the symbols of a block go. */
export interface SymbolSink {
  readonly ledger: Ledger;
  /** Given only symbols that are new. It returns a promise when it must write before it takes more. */
  keep(id: number, symbol: Uint8Array): Promise<void> | undefined;
}

export interface Reading {
  readonly background: Background;
  readonly scratch: LaneBuffer;
  /** The most bytes to read at once. */
  readonly window: number;
}

/** Repair symbols to read beyond the least that can do: enough that one round nearly always does. */
function margin(K: number): number {
  return 8 + Math.ceil(K / 600);
}

async function keepPackets(sink: SymbolSink, packets: readonly Uint8Array[], T: number): Promise<void> {
  for (const packet of packets) {
    let id = readPayloadId(packet, 0).esi;
    for (
      let start = PAYLOAD_ID_LENGTH;
      start < packet.length && !sink.ledger.isDetermined;
      start += T, id++
    ) {
      const writing = sink.ledger.has(id) ? undefined : sink.keep(id, packet.subarray(start, start + T));
      if (writing !== undefined) await writing;
    }
  }
}

/** Reads a range piece by piece, for as long as `wanted` asks for more records. Returns how many were intact. */
export async function readRange(
  { background, scratch, window }: Reading,
  source: RecordSource,
  range: RecordRange,
  sink: SymbolSink,
  wanted: () => Promise<number>,
): Promise<number> {
  const { recordLength } = source.header.layout;
  let intact = 0;
  for (let start = 0; start < range.run.count; ) {
    background.throwIfStopped();
    const count = Math.min(await wanted(), Math.ceil(window / recordLength));
    if (count === 0) break;
    const part = sliceRange(range, start, count);
    const packets = await source.read(part, scratch.take(part.run.count * recordLength));
    if (packets === undefined) break;
    await keepPackets(sink, packets, range.block.symbolSize);
    intact += packets.length;
    start += count;
  }
  return intact;
}

/** Reads as few repair records as will do. Returns whether the block is then determined. */
export async function readRepair(
  reading: Reading,
  source: RecordSource,
  block: BlockLayout,
  sink: SymbolSink,
): Promise<boolean> {
  const { layout } = source.header;
  const isDetermined = (): Promise<boolean> => reading.background.run(sink.ledger.determine());
  await readRange(reading, source, layout.repairRecords(block), sink, async () =>
    (await isDetermined()) ? 0 : Math.ceil((margin(block.code.K) - sink.ledger.surplus) / layout.G),
  );
  return isDetermined();
}

/** Reads all source records, which need no solving, and then repair. Returns whether they determine the block. */
export async function readBlock(
  reading: Reading,
  sources: readonly RecordSource[],
  block: BlockLayout,
  sink: SymbolSink,
): Promise<boolean> {
  for (const source of sources) {
    const range = source.header.layout.sourceRecords(block);
    await readRange(reading, source, range, sink, async () =>
      sink.ledger.isDetermined ? 0 : range.run.count,
    );
  }
  for (const source of sources) if (await readRepair(reading, source, block, sink)) return true;
  return false;
}
