import type { Command } from 'commander';
import { encodeFile } from '../io/encode-file.js';
import type { ParameterOptions } from '../rfc5053/derivation.js';
import { addExamples, addRepairFlags, addThreadsFlag, type RepairFlags, repairOf } from './flags.js';
import { addParameterFlags, parameterOptions } from './parameter-flags.js';
import { withProgress } from './progress.js';
import { formatSize } from './values.js';

interface Flags extends ParameterOptions, RepairFlags {
  output?: string;
  repairOnly?: boolean;
  force?: boolean;
  threads?: number;
}

async function encode(file: string, flags: Flags): Promise<void> {
  const { output = `${file}.raptor`, repairOnly, force = false, threads } = flags;
  const options = {
    ...parameterOptions(flags),
    repair: repairOf(flags),
    source: !repairOnly,
    overwrite: force,
    threads,
  };
  const { oti } = await withProgress('encoding', (onProgress) =>
    encodeFile(file, output, { ...options, onProgress }),
  );
  console.log(`${output}: encoded ${formatSize(oti.transferLength)}`);
}

export function addEncode(program: Command): void {
  const command = program
    .command('encode')
    .description('write a packet file, which survives damage')
    .argument('<file>')
    .option('-o, --output <file>', 'default: <file>.raptor')
    .option('--repair-only', 'leave out the source packets')
    .option('-f, --force', 'replace an existing output')
    .action(encode);
  addParameterFlags(addThreadsFlag(addRepairFlags(command)));
  addExamples(
    command,
    'encode video.mp4',
    'encode video.mp4 -o extra.raptor --repair 5% --repair-only',
    'encode disk.img --sub-block-size 256k',
  );
}
