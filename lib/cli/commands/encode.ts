import type { Command } from 'commander';
import { RaptorError } from '../../errors.js';
import type { Destination } from '../../io/disk/atomic-output.js';
import type { OpenFile } from '../../io/disk/files.js';
import { withInput } from '../../io/disk/files.js';
import { planFile, writePacketFile } from '../../io/encode-file.js';
import { fileBackground } from '../../io/lanes.js';
import { ChecksumTable } from '../../io/packet-file/checksum-table.js';
import { FileLayout } from '../../io/packet-file/format.js';
import type { ParameterOptions } from '../../rfc5053/derivation.js';
import type { Repair } from '../../send/repair-amount.js';
import { addExamples, addRepairFlags, addThreadsFlag, type RepairFlags, repairOf } from '../flags.js';
import { addParameterFlags, parameterOptions } from '../parameter-flags.js';
import { withProgress } from '../progress.js';
import { describeRepair, describeSurvival, spareRecords } from '../protection.js';
import { printWarning, reportError } from '../report.js';
import { destinationOf, printerFor, refuseTerminal, STANDARD, withStdin } from '../standard-streams.js';
import { formatPercent, formatSize, parseCount } from '../values.js';

interface Flags extends ParameterOptions, RepairFlags {
  output?: string;
  repairOnly?: boolean;
  firstRepairEsi?: number;
  force?: boolean;
  threads?: number;
}

function warnIfWeak(layout: FileLayout, spare: number, repair: Repair | undefined): void {
  if (spare > 0 || layout.object.blockCount === 0 || repair === 0 || repair === '0%') return;
  printWarning('this is too little repair to rely on; raise it, or leave it out for a safe default');
}

async function encodeOne(file: string, flags: Flags): Promise<void> {
  const {
    output = file === STANDARD ? STANDARD : `${file}.raptor`,
    repairOnly,
    force = false,
    threads,
    firstRepairEsi,
  } = flags;
  if (output === STANDARD) refuseTerminal('stdout');
  const repair = repairOf(flags);
  const options = { ...parameterOptions(flags), repair, source: !repairOnly, firstRepairEsi };
  const write = (input: OpenFile, destination: Destination): Promise<FileLayout> =>
    withProgress('encoding', async (onProgress) => {
      const plan = planFile(input.stats.size, options);
      await writePacketFile(input, destination, plan, fileBackground({ threads, onProgress }));
      return FileLayout.of(plan);
    });
  const destination = destinationOf(output, force);
  const layout = await (file === STANDARD
    ? withStdin(destination, (input, _path, fromStdin) => write(input, fromStdin))
    : withInput(file, (input) => write(input, destination)));
  const size = repairOnly ? new ChecksumTable(layout).fileLength : layout.fileLength;
  const print = printerFor(output);
  const spare = spareRecords(layout);
  const purpose = flags.loss === undefined ? '' : `, for a loss of ${formatPercent(flags.loss)}`;
  const hint =
    typeof repair === 'number' && repair > 0 ? `; for a percentage, write --repair ${repair}%` : '';
  print(`${output}: encoded ${formatSize(layout.oti.transferLength)} into ${formatSize(size)}`);
  print(`  repair: ${describeRepair(layout)}${purpose}${hint}`);
  print(`  ${repairOnly ? 'mends' : 'survives'}: ${describeSurvival(layout, spare, true)}`);
  warnIfWeak(layout, spare, repair);
}

async function encode(files: string[], flags: Flags): Promise<void> {
  if (files.length === 1) return encodeOne(files[0], flags);
  if (flags.output !== undefined)
    throw new RaptorError(
      'ERR_RAPTOR_INVALID_ARGUMENT',
      `--output names one file, but there are ${files.length} inputs; leave it out, and each gets <file>.raptor`,
    );
  if (files.includes(STANDARD))
    throw new RaptorError('ERR_RAPTOR_INVALID_ARGUMENT', '- must be the only input');
  repairOf(flags);
  for (const file of new Set(files)) await encodeOne(file, flags).catch((error) => reportError(error, file));
}

export function addEncode(program: Command): void {
  const command = program
    .command('encode')
    .description('write a packet file, which survives damage')
    .argument('<files...>', 'one or more files, or - for stdin')
    .option('-o, --output <file>', 'the file to write, or - for stdout (default: <file>.raptor)')
    .option('--repair-only', 'write a sidecar for verify and repair, with no source packets')
    .option(
      '--first-repair-esi <n>',
      'start the repair at this symbol, so that it adds to an earlier file',
      parseCount,
    )
    .option('-f, --force', 'replace an existing output')
    .action(encode);
  addParameterFlags(addThreadsFlag(addRepairFlags(command)));
  addExamples(
    command,
    'encode video.mp4',
    'encode video.mp4 -o extra.raptor --repair 5% --repair-only',
    'encode disk.img --sub-block-size 256k',
    'encode - < backup.tar > backup.tar.raptor',
  );
}
