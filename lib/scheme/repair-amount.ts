import { invalid } from '../errors.js';
import type { BlockLayout } from './layout.js';

/** A number of packets per block, or a percentage of each block's source packets, rounded up. */
export type Repair = number | `${number}%` | `${number} %` | (string & {});

export const DEFAULT_REPAIR = '20%';

/** "20%" or "12.5 %" as a number of percent. */
export function parsePercentage(text: string): number | undefined {
  const digits = /^(\d+(?:\.\d*)?|\.\d+)\s*%$/.exec(text.trim())?.[1];
  return digits === undefined ? undefined : Number(digits);
}

/** Checks `repair`, and returns the number of repair packets for a block with packets of G symbols. */
export function repairCounter(repair: Repair = DEFAULT_REPAIR): (block: BlockLayout, G: number) => number {
  if (typeof repair === 'number' && Number.isSafeInteger(repair) && repair >= 0) return () => repair;
  const percent = typeof repair === 'string' ? parsePercentage(repair) : undefined;
  if (percent === undefined)
    throw invalid('repair', 'a number of packets per block or a percentage such as "20%"', repair);
  // In whole millionths, so that 7% of 100 is 7 and not 7.000000000000001.
  const millionths = percent > 0 ? Math.max(1, Math.round(percent * 1e6)) : 0;
  return (block, G) => Math.ceil((Math.ceil(block.code.K / G) * millionths) / 1e8);
}
