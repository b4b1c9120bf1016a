import { Ledger } from '../../block/ledger.js';
import type { WorkOptions } from '../../engine/background.js';
import type { Shortfall } from '../../receive/incomplete.js';
import { FileSource } from '../file-source.js';
import { fileBackground, forEachBlock, laneCount } from '../lanes.js';
import { readRange, type SymbolSink } from './block-reader.js';
import type { Header } from './format.js';

export interface Inspection extends Header {
  readonly intactRecords: number;
  /** The blocks that this file alone does not determine. */
  readonly missing: Shortfall[];
}

/** Checks every record of a packet file, and the rank of every block, without solving any. */
export async function inspectFile(path: string, options: WorkOptions): Promise<Inspection> {
  const background = fileBackground(options);
  const source = await FileSource.open(path, background);
  const { layout } = source.header;
  const missing: Shortfall[] = [];
  let intactRecords = 0;
  try {
    await forEachBlock(
      layout.object,
      background,
      laneCount(layout.object, background),
      async (block, lane) => {
        const ledger = new Ledger(block.code);
        const sink: SymbolSink = { ledger, keep: (id) => void ledger.record(id) };
        const reading = { background, scratch: lane.records, window: 2 ** 21 };
        for (const range of [layout.sourceRecords(block), layout.repairRecords(block)]) {
          const intact = await readRange(reading, source, range, sink, async () => range.run.count);
          intactRecords += intact;
        }
        if (!(await background.run(ledger.determine())))
          missing.push({ sbn: block.sbn, needed: ledger.needed() });
        ledger.release();
      },
    );
  } finally {
    await source.close();
  }
  return { ...source.header, intactRecords, missing: missing.sort((a, b) => a.sbn - b.sbn) };
}
