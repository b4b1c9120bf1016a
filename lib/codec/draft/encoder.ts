import { checkBytes, checkOptions } from '../../common/checks.js';
import { invalid } from '../../common/errors.js';
import type { OwnBuffer } from '../../platform/runtime.js';
import { esiAt } from '../block/block-code.js';
import { ObjectEncoder } from '../encode/object-encoder.js';
import { type DraftLayout, draftLayout } from './layout.js';
import { checkDraftOti, type DraftOti } from './parameters.js';
import { type DraftPacketOptions, groupedSelection, sequenceSelection } from './selection.js';

/** These options are the fields of a `DraftOti`. The default is non-systematic, with P = 512 bytes, B = 4 MiB and W = 256 KiB. */
export type DraftOptions = {
  readonly [Key in Exclude<keyof DraftOti, 'transferLength'>]?: DraftOti[Key] | undefined;
};

/** Makes packets by one of the 2004 draft's schemes. `data` must not change while it is in use. */
export class DraftEncoder extends ObjectEncoder {
  /** A receiver needs this OTI in order to decode the packets. */
  readonly oti: DraftOti;
  readonly #layout: DraftLayout;

  /** Chooses how to cut `data`, and does not copy it. */
  constructor(data: Uint8Array, options: DraftOptions = {}) {
    checkOptions(options, ['systematic', 'payloadSize', 'maxBlockSize', 'workingMemory']);
    const {
      systematic = false,
      payloadSize = 512,
      maxBlockSize = 2 ** 22,
      workingMemory = 2 ** 18,
    } = options;
    const transferLength = checkBytes('data', data).length;
    const oti = checkDraftOti({ transferLength, payloadSize, maxBlockSize, workingMemory, systematic });
    const layout = draftLayout(oti);
    super(data, layout, layout.G);
    this.oti = oti;
    this.#layout = layout;
  }

  /** Makes the packets block by block, as they are asked for. */
  packets(options: DraftPacketOptions = {}): IterableIterator<OwnBuffer> {
    return this.transmit((this.oti.systematic ? groupedSelection : sequenceSelection)(this.#layout, options));
  }

  /** Returns the `start` from which a later non-systematic transmission goes on after `packets(options)`. */
  nextStart(options: DraftPacketOptions = {}): number {
    if (this.oti.systematic)
      throw invalid(
        'systematic',
        'false for nextStart (the systematic scheme goes on by firstRepairEsi)',
        true,
      );
    const selection = sequenceSelection(this.#layout, options);
    if (this.#layout.blockCount === 0) return options.start ?? 0;
    const [long, short] = [0, this.#layout.blockCount - 1].map((sbn) =>
      selection.repairRun(this.#layout.block(sbn)),
    );
    return esiAt(long, Math.max(long.count, short.count));
  }
}
