import type { Command } from 'commander';
import { decodeWithUrls } from '../edge/decode-urls.js';
import { addExamples, addThreadsFlag } from './flags.js';
import { withProgress } from './progress.js';
import { formatSize } from './values.js';

interface Flags {
  output: string;
  force?: boolean;
  threads?: number;
}

async function decode(inputs: string[], { output, force = false, threads }: Flags): Promise<void> {
  const { oti } = await withProgress('decoding', (onProgress) =>
    decodeWithUrls(inputs, output, { overwrite: force, threads, onProgress }),
  );
  console.log(`${output}: decoded ${formatSize(oti.transferLength)}, SHA-256 verified`);
}

export function addDecode(program: Command): void {
  const command = program
    .command('decode')
    .description('rebuild a file from its packet files')
    .argument('<packet files or URLs...>')
    .requiredOption('-o, --output <file>', 'the file to write')
    .option('-f, --force', 'replace an existing output')
    .action(decode);
  addExamples(
    addThreadsFlag(command),
    'decode video.mp4.raptor -o video.mp4',
    'decode damaged.raptor https://edge.example/video.mp4.raptor -o video.mp4',
  );
}
