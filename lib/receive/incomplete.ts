import type { Shortfall } from '../errors.js';
import { RaptorError } from '../errors.js';

const LISTED_BLOCKS = 8;

export function describeShortfall(blocks: readonly Shortfall[]): string {
  const parts = blocks
    .slice(0, LISTED_BLOCKS)
    .map(
      ({ sbn, needed }) =>
        `block ${sbn} needs at least ${needed} more ${needed === 1 ? 'symbol' : 'symbols'}`,
    );
  if (blocks.length > LISTED_BLOCKS)
    parts.push(`and ${blocks.length - LISTED_BLOCKS} further blocks are short`);
  return parts.join(', ');
}

export function incompleteError(blocks: readonly Shortfall[], causes = ''): RaptorError {
  const error = new RaptorError(
    'ERR_RAPTOR_INCOMPLETE',
    `too few symbols: ${describeShortfall(blocks)}${causes && `; ${causes}`}`,
  );
  return Object.assign(error, { missing: blocks });
}
