import type { Command } from 'commander';
import { messageOf } from '../../errors.js';
import { verifyWith } from '../../io/sidecar/verify-file.js';
import { describeDamage, printFindings } from '../findings.js';
import type { HttpFlags } from '../flags.js';
import { addExamples, addHttpFlags, addThreadsFlag, httpClientOf } from '../flags.js';
import { withProgress } from '../progress.js';
import { printWarning } from '../report.js';

interface Flags extends HttpFlags {
  threads?: number;
  json?: boolean;
}

const EXIT_STATUS = { intact: 0, repairable: 2, lost: 3 };

async function verify(file: string, repairFiles: string[], flags: Flags): Promise<void> {
  const client = httpClientOf(flags, printWarning);
  const { status, damagedBytes, error, warnings, sha256 } = await withProgress('verifying', (onProgress) =>
    verifyWith(client, file, repairFiles, { threads: flags.threads, onProgress }),
  );
  process.exitCode = EXIT_STATUS[status];
  if (flags.json) {
    const facts = {
      status,
      sha256,
      damagedBytes,
      reason: error?.message,
      missing: error?.missing ?? [],
      warnings: warnings.map(messageOf),
    };
    console.log(JSON.stringify(facts, undefined, 2));
    return;
  }
  const details = {
    intact: '',
    repairable: `; it has ${describeDamage(damagedBytes)}, which "raptor-fec repair" mends`,
    lost: `; ${error?.message}`,
  };
  console.log(`${file}: ${status}${details[status]}`);
  printFindings(console.log, warnings, 0, client.traffic);
}

export function addVerify(program: Command): void {
  const command = program
    .command('verify')
    .description('check a file against its repair files; exits with 0 if intact, 2 if repairable, 3 if lost')
    .argument('<file>', 'the file to check, or a packet file by itself')
    .argument('[repair files or URLs...]', 'default: <file>.raptor')
    .option('--json', 'print JSON')
    .action(verify);
  addExamples(
    addHttpFlags(addThreadsFlag(command)),
    'verify video.mp4',
    'verify video.mp4 /backup/video.mp4.raptor --json',
  );
}
