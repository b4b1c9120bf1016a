import { esiAt } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import type { ReceivedSymbols } from '../block/received-symbols.js';
import type { ScratchBuffer } from '../engine/memory.js';
import { view } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../rfc5053/payload-id.js';
import type { RecordRange } from './format.js';
import { sliceRange } from './format.js';
import type { PacketFileReader } from './reader.js';

/** Where the symbols of a block go. */
export interface SymbolSink {
  readonly received: ReceivedSymbols;
  /** Is called only with new symbols. If it returns a promise, the caller must wait for it before passing more. */
  keep(id: number, symbol: Uint8Array): Promise<void> | undefined;
}

export interface Reading {
  readonly runner: Runner;
  readonly scratch: ScratchBuffer;
  /** The most bytes to read at once. */
  readonly window: number;
}

/** How many repair symbols to read beyond the minimum, so that a second read is rarely needed. */
function margin(K: number): number {
  return 8 + Math.ceil(K / 600);
}

export async function isEnough({ runner }: Reading, { received }: SymbolSink): Promise<boolean> {
  return received.isDetermined || (received.surplus >= 0 && (await runner.run(received.determine())));
}

export async function keepPackets(
  sink: SymbolSink,
  packets: readonly Uint8Array[],
  T: number,
): Promise<void> {
  for (const packet of packets) {
    let id = readPayloadId(packet, 0).esi;
    for (
      let start = PAYLOAD_ID_LENGTH;
      start < packet.length && !sink.received.isDetermined;
      start += T, id++
    ) {
      const writing = sink.received.has(id) ? undefined : sink.keep(id, view(packet, start, T));
      if (writing !== undefined) await writing;
    }
  }
}

/** Reads a range piece by piece, skipping records that are held already. `wanted` says how many to read next. */
async function readRange(
  reading: Reading,
  reader: PacketFileReader,
  whole: RecordRange,
  sink: SymbolSink,
  wanted: () => number,
): Promise<void> {
  const range = reader.clip(whole);
  const { run, block } = range;
  const most = Math.ceil(reading.window / reader.header.layout.recordLength);
  const isHeld = (record: number): boolean => {
    const first = esiAt(run, record);
    const end = Math.min(first + run.group, first < block.code.K ? block.code.K : block.code.idLimit);
    for (let id = first; id < end; id++) if (!sink.received.has(id)) return false;
    return true;
  };
  // Reads grow through a damaged stretch, so that crossing it takes few requests.
  for (let start = 0, least = 1; !(await isEnough(reading, sink)); ) {
    reading.runner.throwIfStopped();
    while (start < run.count && isHeld(start)) start++;
    let end = Math.min(run.count, start + Math.min(most, Math.max(least, wanted())));
    while (end > start && isHeld(end - 1)) end--;
    const packets =
      end > start ? await reader.read(sliceRange(range, start, end - start), reading.scratch) : undefined;
    if (packets === undefined) return;
    await keepPackets(sink, packets, block.symbolSize);
    least = packets.length === 0 ? 2 * (end - start) : 1;
    start = end;
  }
}

async function readInPlace(
  reading: Reading,
  reader: PacketFileReader,
  block: BlockLayout,
  sink: SymbolSink,
): Promise<boolean> {
  if (reader.hasMoved) return searchFor(reading, reader, block, sink);
  const { layout } = reader.header;
  const { K } = block.code;
  const readSource = (): Promise<void> =>
    readRange(reading, reader, layout.sourceRecords(block), sink, () => K);
  const readRepair = (): Promise<void> =>
    readRange(reading, reader, layout.repairRecords(block), sink, () =>
      Math.ceil((margin(K) - sink.received.surplus) / layout.G),
    );
  // Source records need no solving, but one range of repair records replaces many scattered ones.
  const isRepairFirst = reader.source.isRemote && sink.received.lost <= K / 2;
  for (const read of isRepairFirst ? [readRepair, readSource] : [readSource, readRepair]) {
    await read();
    if (await isEnough(reading, sink)) return true;
  }
  return false;
}

function searchFor(
  reading: Reading,
  reader: PacketFileReader,
  block: BlockLayout,
  sink: SymbolSink,
): Promise<boolean> {
  return reader.search(block, async (packets) => {
    await keepPackets(sink, packets, block.symbolSize);
    return isEnough(reading, sink);
  });
}

/**
 * Reads no more of a block than is needed, and returns whether it is determined. For each group of files, it
 * reads records at their expected offsets and then searches for moved ones, before it opens the next group.
 */
export async function readBlock(
  reading: Reading,
  groups: readonly AsyncIterable<PacketFileReader>[],
  block: BlockLayout,
  sink: SymbolSink,
): Promise<boolean> {
  if (await isEnough(reading, sink)) return true;
  for (const readers of groups) {
    const unsearched: PacketFileReader[] = [];
    for await (const reader of readers) {
      if (!reader.hasMoved) unsearched.push(reader);
      if (await readInPlace(reading, reader, block, sink)) return true;
    }
    for (const reader of unsearched) if (await searchFor(reading, reader, block, sink)) return true;
  }
  return false;
}
