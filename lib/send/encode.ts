import { checkBytes, checkOptions } from '../checks.js';
import { Runner, WORK_OPTIONS, type WorkOptions } from '../engine/runner.js';
import { ENCODE_OPTIONS, type Encoded, type EncodeSyncOptions, planEncoding } from './encode-sync.js';
import { blockBytes } from './object-batches.js';
import { PacketStore } from './packet-store.js';
import { loadBlock, writePlaces } from './threaded-block.js';

/** These are the options of `encode` and `encodeBatches`. */
export interface EncodeOptions extends EncodeSyncOptions, WorkOptions {}

/** Encodes off the event loop, on all cores. `data` must not change until the promise settles. */
export async function encode(data: Uint8Array, options: EncodeOptions = {}): Promise<Encoded> {
  checkOptions(options, [...ENCODE_OPTIONS, ...WORK_OPTIONS]);
  const runner = new Runner(options);
  const { oti, layout, selection } = planEncoding(checkBytes('data', data).length, options);
  const store = await runner.run(PacketStore.create(layout, selection));
  await runner.forEach(layout.blockCount, async (sbn) => {
    const block = layout.block(sbn);
    const places = store.reserve(block);
    const loaded = await loadBlock(runner, block, () => blockBytes(data, layout, block), places, true);
    await runner.runBoth(writePlaces(loaded.writer, loaded.unwritten), store.list(block, places));
    loaded.release();
    runner.advance(block.length, layout.transferLength);
  });
  return { oti, packets: await runner.run(store.ordered()) };
}
