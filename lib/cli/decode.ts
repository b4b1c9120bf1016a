import type { Command } from 'commander';
import { toInput } from '../edge/http-source.js';
import { decodeInputs } from '../io/decode-file.js';
import { fileBackground } from '../io/lanes.js';
import { printFindings } from './findings.js';
import type { HttpFlags } from './flags.js';
import { addExamples, addHttpFlags, addThreadsFlag, httpClientOf } from './flags.js';
import { FetchProgress, withProgress } from './progress.js';
import { printWarning } from './report.js';
import { destinationOf, printerFor } from './standard-streams.js';
import { formatSize } from './values.js';

interface Flags extends HttpFlags {
  output: string;
  force?: boolean;
  threads?: number;
}

async function decode(inputs: string[], flags: Flags): Promise<void> {
  const { output, force = false, threads } = flags;
  const client = httpClientOf(flags, printWarning);
  const list = inputs.map((input) => toInput(input, client));
  const { oti, repairedBytes, warnings } = await withProgress('decoding', async (draw) => {
    const progress = new FetchProgress(client.traffic, draw);
    const background = fileBackground({ threads, onProgress: progress.onProgress });
    const options = { onLength: (length: number) => progress.start(length) };
    return decodeInputs(list, destinationOf(output, force), options, background).finally(() =>
      progress.stop(),
    );
  });
  const print = printerFor(output);
  print(`${output}: decoded ${formatSize(oti.transferLength)}, SHA-256 verified`);
  printFindings(print, warnings, repairedBytes, client.traffic);
}

export function addDecode(program: Command): void {
  const command = program
    .command('decode')
    .description('rebuild a file from its packet files')
    .argument('<packet files or URLs...>')
    .requiredOption('-o, --output <file>', 'the file to write, or - for stdout')
    .option('-f, --force', 'replace an existing output')
    .action(decode);
  addExamples(
    addHttpFlags(addThreadsFlag(command)),
    'decode video.mp4.raptor -o video.mp4',
    'decode damaged.raptor https://edge.example/video.mp4.raptor -o video.mp4',
  );
}
