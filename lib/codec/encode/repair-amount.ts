import { ByteCache } from '../../common/byte-cache.js';
import { checkOptions } from '../../common/checks.js';
import { invalid } from '../../common/errors.js';
import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { repairPacketsFor } from './failure-model.js';

/** Asks for as much repair as a channel needs. */
export interface RepairTarget {
  /** Each packet is lost with this chance, from 0 to below 1, independently of the others. */
  loss: number;
  /** The whole object may fail to decode with this chance, from 1e-12 up. The default is 1e-6. */
  failure?: number | undefined;
}

/**
 * Gives an amount of repair: a number of packets per block, a percentage of each block's source packets such as
 * '20%', or a target.
 */
export type Repair = number | string | RepairTarget;

/** The number of repair packets for a block that has `available` of them. Only a default stays within that. */
export type RepairCounter = (block: BlockLayout, available: number) => number;

export const DEFAULT_SHARE = '20%';
export const DEFAULT_FAILURE = 1e-6;
const DEFAULT_TARGET = { loss: 0.05, failure: 1e-4 };

/** "20%" or "12.5 %" as a number of percent. */
export function parsePercentage(text: string): number | undefined {
  const digits = /^(\d+(?:\.\d*)?|\.\d+)\s*%$/.exec(text.trim())?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function targetCounter(target: RepairTarget, layout: ObjectLayout, G: number): RepairCounter {
  checkOptions(target, ['loss', 'failure'], 'fields of repair');
  const { loss, failure = DEFAULT_FAILURE } = target;
  if (!(typeof loss === 'number' && loss >= 0 && loss < 1))
    throw invalid('repair.loss', 'a number from 0 to below 1', loss);
  if (!(typeof failure === 'number' && failure >= 1e-12 && failure < 1)) {
    throw invalid('repair.failure', 'a number from 1e-12 to below 1', failure);
  }
  const countByK = new Map<number, number>();
  return ({ code }, available) => {
    // Any block's failure is the object's, so each gets an equal share.
    const count = countByK.get(code.K) ?? repairPacketsFor(code, G, loss, failure / layout.blockCount);
    countByK.set(code.K, count);
    if (count <= available) return count;
    throw invalid(
      'repair.loss',
      `low enough for the ${available} repair packets that a block can have here`,
      loss,
    );
  };
}

/** By K, G and the number of blocks. The sums cost more than encoding a small object. */
const defaultCounts = new ByteCache<string, number>(2 ** 20);

/** A share alone is too little for a small object, where bad luck counts for more. */
function defaultCounter(layout: ObjectLayout, G: number): RepairCounter {
  const shareOf = repairCounter(layout, G, DEFAULT_SHARE);
  const { loss, failure } = DEFAULT_TARGET;
  return (block, available) => {
    const share = shareOf(block, available);
    const key = `${block.code.K} ${G} ${layout.blockCount}`;
    const count =
      defaultCounts.get(key) ??
      defaultCounts.set(key, repairPacketsFor(block.code, G, loss, failure / layout.blockCount, share), 128);
    return Math.max(share, Math.min(count, available));
  };
}

/** Checks `repair`, for packets of G symbols. */
export function repairCounter(layout: ObjectLayout, G: number, repair: Repair | undefined): RepairCounter {
  if (repair === undefined) return defaultCounter(layout, G);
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
