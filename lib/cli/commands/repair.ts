import type { Command } from 'commander';
import { invalid } from '../../errors.js';
import { quoted } from '../../io/disk/paths.js';
import { isPastRepair } from '../../io/sidecar/protected-file.js';
import { repairWith } from '../../io/sidecar/repair-file.js';
import { describeDamage, printFindings } from '../findings.js';
import type { HttpFlags } from '../flags.js';
import { addExamples, addHttpFlags, addThreadsFlag, httpClientOf } from '../flags.js';
import { withProgress } from '../progress.js';
import { printWarning } from '../report.js';
import { STANDARD } from '../standard-streams.js';

interface Flags extends HttpFlags {
  output?: string;
  force?: boolean;
  threads?: number;
}

async function repair(file: string, repairFiles: string[], flags: Flags): Promise<void> {
  const { output, force = false, threads } = flags;
  if (output === STANDARD) throw invalid('--output', 'a file', output);
  const client = httpClientOf(flags, printWarning);
  const { status, damagedBytes, warnings } = await withProgress('repairing', (onProgress) =>
    repairWith(client, file, repairFiles, { output, overwrite: force, threads, onProgress }).catch(
      (error) => {
        if (isPastRepair(error))
          error.message = `${quoted(file)} is past repair, and was left as it is: ${error.message}`;
        throw error;
      },
    ),
  );
  const outcome = status === 'intact' ? 'intact' : `repaired ${describeDamage(damagedBytes)}`;
  console.log(`${file}: ${outcome}, SHA-256 verified${output === undefined ? '' : `, written to ${output}`}`);
  printFindings(console.log, warnings, 0, client.traffic);
}

export function addRepair(program: Command): void {
  const command = program
    .command('repair')
    .description('find and mend the damage in a file, from its repair files')
    .argument('<file>', 'the file to mend, or a packet file by itself')
    .argument('[repair files or URLs...]', 'default: <file>.raptor')
    .option('-o, --output <file>', 'write here, and leave the damaged file as it is')
    .option('-f, --force', 'replace an existing output')
    .action(repair);
  addExamples(
    addHttpFlags(addThreadsFlag(command)),
    'repair video.mp4',
    'repair video.mp4 video.mp4.raptor https://edge.example/video.mp4.raptor -o mended.mp4',
  );
}
