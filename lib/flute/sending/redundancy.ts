import type { BlockLayout, ObjectLayout } from '../../codec/block/layout.js';
import { repairPacketsFor } from '../../codec/encode/failure-model.js';
import type { Repair } from '../../codec/encode/repair-amount.js';
import {
  DEFAULT_FAILURE,
  DEFAULT_SHARE,
  parsePercentage,
  repairCounter,
} from '../../codec/encode/repair-amount.js';
import { checkRepairCount } from '../../codec/encode/selection.js';
import { rfcLayout } from '../../codec/rfc5053/partition.js';
import { distinctEsiLimit } from '../../codec/rfc5053/triple-generator.js';
import { invalid } from '../../common/errors.js';
import { cutInto, NO_CODE } from '../wire/object-code.js';

/** The loss to plan for when the `repair` option does not imply one. */
const ASSUMED_LOSS = 0.2;
const LEAST_FDT_COPIES = 3;
const MOST_COPIES = 1000;

/** Says how many packets each block gets in a round, and how often the FDT is repeated. */
export class Redundancy {
  readonly hasRaptor: boolean;
  readonly #repair: Repair;
  /**
   * The highest loss rate that the repair covers in a large file. The FDT and No-Code files are repeated
   * often enough to survive it too.
   */
  readonly #loss: number;
  /**
   * When repair is a percentage: the loss rate that half of it would cover. Small files get extra repair, so
   * that they survive this rate too.
   */
  readonly #smallFileLoss: number = 0;
  readonly #failure: number = DEFAULT_FAILURE;
  readonly #counts = new Map<string, number>();

  constructor(hasRaptor: boolean, repair: Repair = hasRaptor ? DEFAULT_SHARE : 0) {
    repairCounter(rfcLayout(cutInto(0, 4)), 1, repair);
    this.hasRaptor = hasRaptor;
    this.#repair = repair;
    if (typeof repair === 'object') {
      this.#loss = repair.loss;
      this.#failure = repair.failure ?? DEFAULT_FAILURE;
    } else if (typeof repair === 'string') {
      const percent = parsePercentage(repair) ?? 0;
      this.#loss = percent / (100 + percent);
      this.#smallFileLoss = percent / (200 + percent);
    } else {
      this.#loss = repair === 0 ? 0 : ASSUMED_LOSS;
    }
    if (!hasRaptor && typeof repair !== 'object' && this.#loss > 0)
      throw invalid(
        'repair',
        'left out when there is no FEC; give a loss, and the files are repeated as often as that needs',
        repair,
      );
  }

  /** How many packets a block gets in one round. Throws if it cannot have the repair that was asked for. */
  packetsOf(layout: ObjectLayout, block: BlockLayout, scheme: number): number {
    const { code } = block;
    if (scheme === NO_CODE)
      return (
        code.K * this.#copies(Math.ceil(layout.transferLength / layout.symbolSize), this.#loss, this.#failure)
      );
    const key = `${code.K} ${layout.blockCount}`;
    let count = this.#counts.get(key);
    if (count === undefined) {
      const available = distinctEsiLimit(code.K) - code.K;
      count = checkRepairCount(block, repairCounter(layout, 1, this.#repair)(block, available), available);
      if (this.#smallFileLoss > 0)
        count = Math.min(
          available,
          repairPacketsFor(code, 1, this.#smallFileLoss, this.#failure / layout.blockCount, count),
        );
      this.#counts.set(key, count);
    }
    return code.K + count;
  }

  /**
   * How many times to send an FDT Instance of this many packets. Every file depends on it, so it must fail
   * ten times less often than a file.
   */
  fdtCopies(packets: number): number {
    return Math.max(LEAST_FDT_COPIES, this.#copies(packets, this.#loss || ASSUMED_LOSS, this.#failure / 10));
  }

  #copies(packets: number, loss: number, failure: number): number {
    return Math.min(MOST_COPIES, Math.max(1, Math.ceil(Math.log(failure / packets) / Math.log(loss))));
  }
}
