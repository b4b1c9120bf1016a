import type { RaptorError } from '../errors.js';
import { plural } from '../errors.js';
import type { Traffic } from '../io/http/http-client.js';
import { printWarning } from './report.js';
import { formatSize } from './values.js';

/** Says what was repaired, fetched and passed over. */
export function printFindings(
  print: (line: string) => void,
  warnings: readonly RaptorError[],
  repairedBytes: number,
  { requests, bytes }: Traffic,
): void {
  for (const warning of warnings) {
    if (warning.code === 'ERR_RAPTOR_DAMAGED') print(`  damage: ${warning.message}`);
    else printWarning(`passed over an input: ${warning.message}`);
  }
  if (repairedBytes > 0) print(`  repaired: ${formatSize(repairedBytes)}`);
  if (requests > 0) print(`  fetched: ${formatSize(bytes)} in ${plural(requests, 'request')}`);
}

export function describeDamage(damagedBytes: number): string {
  return damagedBytes > 0 ? `about ${formatSize(damagedBytes)} of damage` : 'damage';
}
