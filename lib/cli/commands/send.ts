import { constants } from 'node:os';
import { type Command, Option } from 'commander';
import { plural } from '../../errors.js';
import type { SendFilesOptions } from '../../flute/sending/send-files.js';
import type { RepairFlags } from '../flags.js';
import { addExamples, addRepairFlags, addThreadsFlag, repairOf } from '../flags.js';
import { untilInterrupted } from '../interruption.js';
import { withProgress } from '../progress.js';
import { printWarning } from '../report.js';
import { formatRate, formatSize, parseCount, parseRate, parseSize } from '../values.js';

type Flags = RepairFlags & Omit<SendFilesOptions, 'repair'>;

async function send(inputs: string[], flags: Flags): Promise<void> {
  // Loaded here, so that the other commands do without the XML parser.
  const { sendFiles } = await import('../../flute/index.js');
  const { loss: _loss, failure: _failure, ...rest } = flags;
  const options = { ...rest, repair: repairOf(flags), onWarning: printWarning };
  await untilInterrupted(async (signal) => {
    const { files, rounds, datagrams, bytes, seconds } = await withProgress('sending', (onProgress) =>
      sendFiles(inputs, { ...options, signal, onProgress: process.stderr.isTTY ? onProgress : undefined }),
    );
    const what = `${plural(files, 'file')}${flags.carousel ? ` in ${plural(rounds, 'round')}` : ''}`;
    const outcome = rounds === 0 ? `stopped before the end of ${plural(files, 'file')}` : `sent ${what}`;
    const rate = (8 * bytes) / seconds;
    const pace = seconds < 1 ? '' : `, at ${formatRate(rate)}`;
    console.log(`${outcome}: ${formatSize(bytes)} in ${plural(datagrams, 'datagram')}${pace}`);
    if (seconds >= 1 && rate < 0.9 * flags.rate)
      printWarning(`this machine did not reach ${formatRate(flags.rate)}`);
    // Ctrl-C is how an endless carousel is meant to end.
    if (signal.aborted && flags.carousel !== true)
      process.exitCode = 128 + constants.signals[signal.reason as NodeJS.Signals];
  });
}

export function addSend(program: Command): void {
  const command = program
    .command('send')
    .description('send files one way over UDP, by FLUTE')
    .argument('<files or folders...>')
    .requiredOption('--to <host:port>', 'a unicast or multicast address; IPv6 goes in brackets')
    .requiredOption(
      '--rate <bit/s>',
      'bits per second without IP and UDP headers, where k, M and G are powers of 1000',
      parseRate,
    );
  addRepairFlags(command)
    .option('--tsi <n>', "the session's number (default: 1)", parseCount)
    .option(
      '--carousel [rounds]',
      'send again and again, with new repair symbols (default: until Ctrl-C)',
      parseCount,
    )
    .option('--gzip', 'compress each file')
    .addOption(
      new Option('--fec <scheme>', 'none means Compact No-Code (default: raptor)').choices([
        'raptor',
        'none',
      ]),
    )
    .addOption(
      new Option('--profile <name>', 'sub-blocks under 256 KB, and the MD5 of the bytes sent').choices([
        '3gpp',
      ]),
    )
    .option('--base-url <url>', "put this before each file's path (default: file:///)")
    .option(
      '--max-payload-size <size>',
      'the most bytes of a file in one datagram (default: 1280)',
      parseSize,
    )
    .option('--ttl <n>', 'the most hops (default for multicast: 1)', parseCount)
    .option('--interface <address>', 'send from the interface that has this address or name')
    .action(send);
  addExamples(
    addThreadsFlag(command),
    'send video.mp4 --to 127.0.0.1:4000 --rate 40M',
    'send catalogue/ --to 127.0.0.1:4000 --rate 500k --loss 8% --gzip --carousel',
  );
}
