import { type Command, Option } from 'commander';
import { RaptorError } from '../errors.js';
import { DEFAULT_REPAIR, type Repair } from '../send/repair-amount.js';
import { parseCount, parseProbability, parseRepair } from './values.js';

export interface RepairFlags {
  repair?: Repair;
  loss?: number;
  failure?: number;
}

export function repairOption(): Option {
  return new Option(
    '--repair <amount>',
    `a percentage, or packets per block (default: ${DEFAULT_REPAIR})`,
  ).argParser(parseRepair);
}

export function failureOption(description: string): Option {
  return new Option('--failure <chance>', description).argParser(parseProbability).conflicts('repair');
}

export function addRepairFlags(command: Command): Command {
  const loss = new Option('--loss <percent>', 'in place of --repair: as much as this packet loss needs');
  return command
    .addOption(repairOption())
    .addOption(loss.argParser(parseProbability).conflicts('repair'))
    .addOption(failureOption('with --loss: the chance that decoding may fail (default: 1e-6)'));
}

export function repairOf({ repair, loss, failure }: RepairFlags): Repair | undefined {
  if (loss !== undefined) return { loss, failure };
  if (failure !== undefined) throw new RaptorError('ERR_RAPTOR_INVALID_ARGUMENT', '--failure needs --loss');
  return repair;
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
