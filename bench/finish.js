// `npm run bench:finish [-- sections...] [--record]`: FileDecoder, and sidecars beside par2.
// The files go in the system's temporary folder, which needs 40 GB free.
import { execFileSync } from 'node:child_process';
import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  readSync,
  rmSync,
  writeSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import { command, inFolder, makeFile, script, timeProcess } from './support/processes.js';
import { median, publish, rounded, runSections, table, times } from './support/report.js';

const PAGE = 'performance.md';
const RECORD = 1288;

/** Spoils a random tenth of the records. */
function loseRecords(path) {
  const file = openSync(path, 'r+');
  const buffer = Buffer.alloc(4096 * RECORD);
  for (let position = 72, length = buffer.length; length === buffer.length; position += length) {
    length = readSync(file, buffer, 0, buffer.length, position);
    for (let start = 0; start + RECORD <= length; start += RECORD)
      if (Math.random() < 0.1) buffer[start] = 0xff;
    writeSync(file, buffer, 0, length, position);
  }
  fsyncSync(file);
  closeSync(file);
}

function decoderRow(megabytes, rounds) {
  return inFolder(tmpdir(), (at) => {
    makeFile(at('in'), megabytes);
    timeProcess([command, 'encode', at('in'), '-o', at('packets')]);
    rmSync(at('in'));
    loseRecords(at('packets'));
    const tasks = [
      [command, 'decode', at('packets'), '-o', at('out')],
      ...['blocks', 'interleaved'].map((order) => [
        script('push-packets.js'),
        order,
        at('packets'),
        at('out'),
      ]),
    ];
    const runs = Array.from({ length: rounds }, () =>
      tasks.map((task) => {
        rmSync(at('out'), { force: true });
        return timeProcess(task);
      }),
    );
    const [plain, ...ours] = tasks.map((_, i) =>
      ['seconds', 'peak'].map((what) => median(runs.map((run) => run[i][what]))),
    );
    const cells = ours.map(
      ([seconds, peak]) => `${rounded(seconds)} s (${(seconds / plain[0]).toFixed(2)}), ${rounded(peak)} MiB`,
    );
    return [`${megabytes / 1000} GB`, `${rounded(plain[0])} s`, ...cells];
  });
}

async function fileDecoder() {
  const rows = [await decoderRow(1000, 5), await decoderRow(10_000, 1)];
  publish(PAGE, 'file-decoder', table(['', '`decodeFile`', '`FileDecoder`, in order', 'interleaved'], rows));
}

function installPar2() {
  const folder = fileURLToPath(new URL('../.cache/par2', import.meta.url));
  if (!existsSync(`${folder}/bin/par2`)) {
    execFileSync('python3', ['-m', 'venv', folder]);
    execFileSync(`${folder}/bin/pip`, ['install', '--quiet', 'par2cmdline-turbo==1.4.0']);
  }
  return `${folder}/bin/par2`;
}

function zeroSectors(path) {
  const file = openSync(path, 'r+');
  for (let i = 0; i < 150; i++) writeSync(file, Buffer.alloc(4096), 0, 4096, 4096 * (400 + 811 * i));
  fsyncSync(file);
  closeSync(file);
}

async function sidecar() {
  const par2 = installPar2();
  const rowsFor = (place, parent) =>
    inFolder(parent, (at) => {
      makeFile(at('in'), 500);
      const mend = (...args) => {
        zeroSectors(at('in'));
        return timeProcess(...args);
      };
      const runs = Array.from({ length: 5 }, () => {
        for (const name of readdirSync(at())) if (name !== 'in') rmSync(at(name));
        return [
          timeProcess([command, 'encode', at('in'), '--repair-only', '--repair', '10%']),
          timeProcess(['create', '-q', '-r10', at('in.par2'), at('in')], par2),
          mend([command, 'repair', at('in'), '--no-backup']),
          mend(['repair', '-q', at('in.par2')], par2),
        ];
      });
      return ['create', 'mend'].map((task, i) => {
        const [ours, theirs] = [2 * i, 2 * i + 1].map((j) => median(runs.map((run) => run[j].seconds)));
        return [
          `${task}, ${place === 'disk' ? 'on' : 'in'} ${place}`,
          `${rounded(ours)} s`,
          `${rounded(theirs)} s`,
          times(theirs / ours),
          `${rounded(Math.max(...runs.map((run) => run[2 * i].peak)))} MiB`,
        ];
      });
    });
  const rows = [...(await rowsFor('memory', '/dev/shm')), ...(await rowsFor('disk', tmpdir()))];
  publish(
    PAGE,
    'sidecar',
    table(['', 'raptor-fec', 'par2cmdline-turbo', 'we are faster by', 'our peak memory'], rows),
  );
}

await runSections({ fileDecoder, sidecar });
