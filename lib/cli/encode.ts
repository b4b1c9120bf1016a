import type { Command } from 'commander';
import { withInput } from '../io/disk/files.js';
import { writePacketFile } from '../io/encode-file.js';
import { fileBackground } from '../io/lanes.js';
import { FileLayout } from '../io/packet-file/format.js';
import type { ParameterOptions } from '../rfc5053/derivation.js';
import { planEncoding } from '../send/encode-sync.js';
import type { Repair } from '../send/repair-amount.js';
import { addExamples, addRepairFlags, addThreadsFlag, type RepairFlags, repairOf } from './flags.js';
import { addParameterFlags, parameterOptions } from './parameter-flags.js';
import { withProgress } from './progress.js';
import { describeRepair, describeSurvival, spareRecords } from './protection.js';
import { printWarning } from './report.js';
import { destinationOf, printerFor } from './standard-streams.js';
import { formatPercent, formatSize } from './values.js';

interface Flags extends ParameterOptions, RepairFlags {
  output?: string;
  repairOnly?: boolean;
  force?: boolean;
  threads?: number;
}

function warnIfWeak(layout: FileLayout, spare: number, repair: Repair | undefined): void {
  if (spare > 0 || layout.object.blockCount === 0 || repair === 0 || repair === '0%') return;
  printWarning('this is too little repair to rely on; raise it, or leave it out for a safe default');
}

async function encode(file: string, flags: Flags): Promise<void> {
  const { output = `${file}.raptor`, repairOnly, force = false, threads } = flags;
  const repair = repairOf(flags);
  const options = { ...parameterOptions(flags), repair, source: !repairOnly };
  const layout = await withProgress('encoding', (onProgress) =>
    withInput(file, async (input) => {
      const plan = planEncoding(input.stats.size, options);
      await writePacketFile(
        input,
        destinationOf(output, force),
        plan,
        fileBackground({ threads, onProgress }),
      );
      return FileLayout.of(plan);
    }),
  );
  const print = printerFor(output);
  const spare = spareRecords(layout);
  const purpose = flags.loss === undefined ? '' : `, for a loss of ${formatPercent(flags.loss)}`;
  const hint =
    typeof repair === 'number' && repair > 0 ? `; for a percentage, write --repair ${repair}%` : '';
  print(`${output}: encoded ${formatSize(layout.oti.transferLength)} into ${formatSize(layout.fileLength)}`);
  print(`  repair: ${describeRepair(layout)}${purpose}${hint}`);
  print(`  ${repairOnly ? 'mends' : 'survives'}: ${describeSurvival(layout, spare)}`);
  warnIfWeak(layout, spare, repair);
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
