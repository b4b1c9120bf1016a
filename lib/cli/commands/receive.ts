import type { Command } from 'commander';
import { plural } from '../../common/errors.js';
import type { ReceiveFilesOptions } from '../../flute/receiving/receive-files.js';
import type { FluteEvent, ReceiveResult } from '../../flute/receiving/reports/events.js';
import { quoted } from '../../node/disk/paths.js';
import { addExamples, addHeaderFlag, headersOf, REPAIR_FROM_HELP } from '../flags.js';
import { untilInterrupted } from '../interruption.js';
import { KEY_FILE_HELP, printFingerprint, readKeyFile } from '../key-file.js';
import { describeStats, summariseLink } from '../link-figures.js';
import { clearProgress, withProgress } from '../progress.js';
import { printable, printLine, printResult, printWarning, reportError } from '../report.js';
import { formatSize, parseCount, parseDuration, parseSize } from '../values.js';

interface Flags extends Omit<ReceiveFilesOptions, 'headers' | 'key' | 'statsInterval'> {
  keyFile?: string;
  stats?: number;
  output: string;
  json?: boolean;
  header?: string[];
}

const VIA = { link: '', http: ', finished over HTTP', folder: ', which was there already' };

function describeEvent(event: FluteEvent): string | undefined {
  switch (event.type) {
    case 'received':
      return `${event.path}: received ${formatSize(event.length ?? 0)}${VIA[event.via]}`;
    case 'refused':
      return `${quoted(event.location.slice(0, 200))}: refused, because ${event.reason}`;
    case 'short': {
      const amount = event.missingBytes ? ` by at least ${formatSize(event.missingBytes)}` : '';
      const whole = event.length === undefined ? '' : ` of ${formatSize(event.length)}`;
      return `${event.path}: short${amount && amount + whole}${event.reason === undefined ? '' : `; ${event.reason}`}`;
    }
    case 'stats':
      return describeStats(event);
    default:
      return undefined;
  }
}

function printEvent(event: FluteEvent, asJson: boolean, goesOn: boolean): void {
  const line = asJson ? JSON.stringify(event) : describeEvent(event);
  if (event.type === 'listening')
    printLine(
      `listening on ${event.address.includes(':') ? `[${event.address}]` : event.address}:${event.port}`,
    );
  else if (event.type === 'warning') printWarning(event.message);
  else if (event.type === 'ended' && event.cause === 'silence' && goesOn)
    printWarning(
      `session ${event.tsi} has fallen silent without being closed, so its sender or the link is down`,
    );
  if (line === undefined) return;
  clearProgress();
  console.log(printable(line));
}

function summarise(result: ReceiveResult, earlierFiles: number): string {
  const { received, short = 0, refused = 0, unannounced = 0, unclosedSessions = 0 } = result;
  const total = received + short + refused + unannounced;
  const earlier =
    earlierFiles > 0 ? `; the sender was first heard after ${plural(earlierFiles, 'file')}` : '';
  if (total === 0) return `no file was announced${earlier}`;
  const counts = [
    unannounced > 0
      ? `${received} of ${plural(total, 'file')} received`
      : `${plural(received, 'file')} received`,
    short > 0 && `${short} short`,
    refused > 0 && `${refused} refused`,
    unannounced > 0 && `${unannounced} lost with no trace`,
  ];
  const sessions = unclosedSessions === 1 ? 'the session was' : `${unclosedSessions} sessions were`;
  const doubt = unclosedSessions > 0 ? `; ${sessions} not closed, so there may have been more files` : '';
  return counts.filter(Boolean).join(', ') + earlier + doubt;
}

async function receive({
  output,
  json = false,
  header,
  keyFile,
  stats: statsInterval,
  ...rest
}: Flags): Promise<void> {
  // Loaded here, so that the other commands do without the XML parser.
  const { receiveSessions } = await import('../../flute/receiving/receive-files.js');
  const key = await readKeyFile(keyFile);
  let hasFallenSilent = false;
  const options = {
    ...rest,
    statsInterval,
    key,
    headers: headersOf(header),
    onEvent: (event: FluteEvent) => {
      hasFallenSilent ||= event.type === 'ended' && event.cause === 'silence';
      printEvent(event, json, rest.keepListening === true);
      if (event.type === 'listening') printFingerprint(key);
    },
  };
  const { result, stats, earlierFiles } = await untilInterrupted((signal) =>
    withProgress('receiving', (onProgress) =>
      receiveSessions(output, {
        ...options,
        signal,
        onProgress: process.stderr.isTTY && !json ? onProgress : undefined,
      }),
    ),
  );
  // A receiver that runs until it is stopped has not failed just because nothing came.
  const hasFailed = rest.keepListening
    ? result.short || result.refused || result.unannounced || earlierFiles
    : !result.isWhole;
  if (stats !== undefined && stats.datagrams > 0 && (hasFailed || !json))
    (hasFailed ? printLine : printResult)(
      summariseLink(
        stats,
        result.failures.some(({ type, reason }) => type === 'short' && reason === undefined),
        hasFallenSilent || result.unclosedSessions !== undefined || earlierFiles > 0,
      ),
    );
  const summary = summarise(result, earlierFiles);
  if (hasFailed) reportError(summary);
  else if (!json) console.log(summary);
  else if (result.unclosedSessions) printLine(summary);
}

export function addReceive(program: Command): void {
  const command = program
    .command('receive')
    .description('receive files that are sent by FLUTE; exits with 0 only if every file is whole')
    .requiredOption('--listen <host:port>', 'an address of this machine, or a multicast group to join')
    .requiredOption('-o, --output <folder>', 'gets the files, which replace any of the same name')
    .option('--tsi <n>', 'receive only this session (default: any)', parseCount)
    .option(
      '--timeout <time>',
      'end after this much silence (default: 10s, once something has come)',
      parseDuration,
    )
    .option('--keep-listening', 'go on after a session has ended, until Ctrl-C')
    .option('--until-whole', 'end as soon as every file of a carousel is there')
    .option('--key-file <path>', `take only datagrams that were sent with this key: ${KEY_FILE_HELP}`)
    .option('--source <address>', 'take only datagrams from this IP address')
    .option('--stats <time>', 'print the figures of the link this often, and at the end', parseDuration)
    .option('--repair-from <base URLs...>', 'finish short files from <base URL>/<path>.raptor (see below)')
    .option('--origin <base URLs...>', 'finish short files from <base URL>/<path>')
    .option(
      '--repair-wait <time>',
      'wait for a random time up to this, before asking those (default: 2s)',
      (text) => (/^0(m?s)?$/.test(text) ? 0 : parseDuration(text)),
    )
    .option('--interface <address>', 'join the group on the interface that has this address or name')
    .option('--max-disk-use <size>', 'add at most this much to the folder (default: 1T)', parseSize)
    .option(
      '--max-unzipped-size <size>',
      'for each file (default: 512M, or 100 times its zipped size)',
      parseSize,
    )
    .option('--json', 'print one line of JSON for each event')
    .action(receive);
  command.addHelpText('after', `\n${REPAIR_FROM_HELP}`);
  addExamples(
    addHeaderFlag(command),
    'receive --listen 127.0.0.1:4000 -o inbox',
    'receive --listen 127.0.0.1:4000 -o inbox --keep-listening --origin https://origin.example/files',
    'receive --listen 127.0.0.1:4000 -o inbox --keep-listening --key-file link.key --stats 1m',
  );
}
