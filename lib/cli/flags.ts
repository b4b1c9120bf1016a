import type { Command } from 'commander';
import { DEFAULT_REPAIR, type Repair } from '../scheme/repair-amount.js';
import { parseCount, parseRepair } from './values.js';

export interface RepairFlags {
  repair: Repair;
}

export function addRepairFlags(command: Command): Command {
  return command.option(
    '--repair <amount>',
    'a percentage, or packets per block',
    parseRepair,
    DEFAULT_REPAIR,
  );
}

export function repairOf(flags: RepairFlags): Repair {
  return flags.repair;
}

export function addThreadsFlag(command: Command): Command {
  return command.option('--threads <n>', 'how many cores to use (default: all)', parseCount);
}

export function addExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText(
    'after',
    `\nExamples:\n${examples.map((line) => `  raptor-fec ${line}`).join('\n')}`,
  );
}
