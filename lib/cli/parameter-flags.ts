import type { Command } from 'commander';
import { PARAMETER_OPTIONS, type ParameterOptions } from '../rfc5053/derivation.js';
import type { Oti } from '../rfc5053/oti.js';
import { parseCount, parseSize } from './values.js';

export function addParameterFlags(command: Command): Command {
  return command
    .optionsGroup('Code parameters (RFC 5053 §4.2):')
    .option('--max-payload-size <size>', 'P: the most bytes of symbols per packet (default: 1280)', parseSize)
    .option('--sub-block-size <size>', 'W: divide blocks into sub-blocks of about this size', parseSize)
    .option('--alignment <size>', 'Al: symbols are multiples of this (default: 4)', parseSize)
    .option('--max-source-symbols <n>', 'Kmax (default: 8192)', parseCount)
    .option('--min-source-symbols <n>', 'Kmin (default: 1024)', parseCount)
    .option('--max-symbols-per-packet <n>', 'Gmax (default: 10)', parseCount)
    .option('--symbol-size <size>', 'fix T', parseSize)
    .option('--source-blocks <n>', 'fix Z', parseCount)
    .option('--sub-blocks <n>', 'fix N', parseCount)
    .option('--symbols-per-packet <n>', 'fix G', parseCount);
}

export function parameterOptions(flags: ParameterOptions): ParameterOptions {
  return Object.fromEntries(
    PARAMETER_OPTIONS.filter((name) => name in flags).map((name) => [name, flags[name]]),
  );
}

export function describeParameters(oti: Oti, G: number): string {
  const { transferLength: F, symbolSize: T, sourceBlocks: Z, subBlocks: N, alignment: Al } = oti;
  const K = F === 0 ? 0 : Math.ceil(Math.ceil(F / T) / Z);
  return `F=${F} T=${T} Z=${Z} N=${N} Al=${Al} G=${G} K=${K}`;
}
