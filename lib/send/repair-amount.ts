import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { checkOptions } from '../checks.js';
import { invalid } from '../errors.js';
import { repairPacketsFor } from './failure-model.js';

/** Asks for as much repair as a channel needs. */
export interface RepairTarget {
  /** The chance that a packet is lost, each independently of the others: from 0 to below 1. */
  loss: number;
  /** The chance that the whole object may fail to decode, from 1e-12 up. Default: 1e-6. */
  failure?: number;
}

/** Packets per block; a percentage of each block's source packets such as '20%', rounded up; or a target. */
export type Repair = number | string | RepairTarget;

/** The number of repair packets for a block. */
export type RepairCounter = (block: BlockLayout) => number;

export const DEFAULT_REPAIR = '20%';

/** "20%" or "12.5 %" as a number of percent. */
export function parsePercentage(text: string): number | undefined {
  const digits = /^(\d+(?:\.\d*)?|\.\d+)\s*%$/.exec(text.trim())?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function targetCounter(target: RepairTarget, layout: ObjectLayout, G: number): RepairCounter {
  checkOptions(target, ['loss', 'failure'], 'fields of repair');
  const { loss, failure = 1e-6 } = target;
  if (!(typeof loss === 'number' && loss >= 0 && loss < 1))
    throw invalid('repair.loss', 'a number from 0 to below 1', loss);
  if (!(typeof failure === 'number' && failure >= 1e-12 && failure < 1)) {
    throw invalid('repair.failure', 'a number from 1e-12 to below 1', failure);
  }
  const countByK = new Map<number, number>();
  return ({ code }) => {
    // Any block's failure is the object's, so each gets an equal share.
    const count = countByK.get(code.K) ?? repairPacketsFor(code, G, loss, failure / layout.blockCount);
    countByK.set(code.K, count);
    return count;
  };
}

/** Checks `repair`, for packets of G symbols. */
export function repairCounter(
  layout: ObjectLayout,
  G: number,
  repair: Repair = DEFAULT_REPAIR,
): RepairCounter {
  if (typeof repair === 'object' && repair !== null) return targetCounter(repair, layout, G);
  if (typeof repair === 'number' && Number.isSafeInteger(repair) && repair >= 0) return () => repair;
  const percent = typeof repair === 'string' ? parsePercentage(repair) : undefined;
  if (percent === undefined) {
    throw invalid(
      'repair',
      'a number of packets per block, a percentage such as "20%", or { loss, failure }',
      repair,
    );
  }
  // In whole millionths, so that 7% of 100 is 7 and not 7.000000000000001.
  const millionths = percent > 0 ? Math.max(1, Math.round(percent * 1e6)) : 0;
  return (block) => Math.ceil((Math.ceil(block.code.K / G) * millionths) / 1e8);
}
