// `npm run bench:bulk [-- sections...] [--record]`: threads, the event loop, and files.
// The files go in the system's temporary folder, which needs 16 GB free.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { median, publish, rounded, runSections, share, table } from './support/report.js';

const PAGE = 'performance.md';

const THREAD_CASES = {
  encode: '`encode`',
  encodeBlock: '`encode`, as one block',
  encodeDouble: '`encode`, 100% repair',
  encodeSubBlocks: '`encode`, W = 256 KiB',
  decode: '`decode`, 10% loss',
  decodeBlock: '`decode`, as one block',
  decodeShuffled: '`decode`, shuffled',
  decodeSubBlocks: '`decode`, W = 256 KiB',
};
const SMALL_PACKET_CASES = {
  encodeSmall: '`encode`',
  decodeSmall: '`decode`, 10% loss',
  decodeSmallShuffled: '`decode`, shuffled',
  allocateSmall: 'no call, only a new Buffer',
};
const ONE_CORE = ['taskset', '-c', '0'];

/** Runs a script of support/ in a process of its own. */
function runScript(name, args, { env = {}, launcher = [] } = {}) {
  const script = fileURLToPath(new URL(`support/${name}`, import.meta.url));
  const [program, ...rest] = [...launcher, process.execPath, script, ...args];
  return JSON.parse(execFileSync(program, rest, { env: { ...process.env, ...env } }));
}

const measure = (args, options) => runScript('bulk-tasks.js', args, options);

const undisturbed = (calls) => calls.filter((call) => !call.wasDisturbed);

/** Starts processes until enough of their calls have had the cores to themselves. */
function collectCalls(name, pinnedWanted) {
  const calls = [];
  const pinned = [];
  for (
    let started = 0;
    undisturbed(calls).length < 100 || undisturbed(pinned).length < pinnedWanted;
    started++
  ) {
    if (started === 40) throw new Error("this virtual machine's host is too busy to measure on");
    calls.push(...runScript('timed-calls.js', [name, 2, 1, 2, 1, 2, 1, 2, 1, 2, 1]));
    if (pinnedWanted > 0)
      pinned.push(...runScript('timed-calls.js', [name, 1, 1, 1, 1, 1], { launcher: ONE_CORE }));
  }
  return { calls, pinned };
}

function speedOf(calls, threads) {
  const counted = undisturbed(calls).filter((call) => call.threads === threads && call.isWarm);
  return 100 / median(counted.map((call) => call.seconds));
}

function describeStalls(calls) {
  const stalls = calls.map((call) => call.stall);
  return `${rounded(median(stalls))}, ${rounded(Math.max(...stalls))}`;
}

function describeShare(calls) {
  return `${calls.filter((call) => call.stall > 20).length} of ${calls.length}`;
}

function threads() {
  const speeds = [];
  const stalls = [];
  const disturbed = [];
  const stallCells = (calls) => [describeStalls(undisturbed(calls)), describeShare(undisturbed(calls))];
  for (const [name, title] of Object.entries(THREAD_CASES)) {
    const { calls, pinned } = collectCalls(name, 40);
    const fallback = runScript('timed-calls.js', [name, 1, 1, 1, 1, 1], { env: { RAPTOR_FEC_KERNEL: 'js' } });
    stalls.push([title, ...stallCells(calls), describeStalls(fallback)]);
    disturbed.push(...calls.filter((call) => call.wasDisturbed));
    const [one, two, oneCore] = [speedOf(calls, 1), speedOf(calls, 2), speedOf(pinned, 1)];
    const cell = (speed) => `${rounded(speed)} (${(two / speed).toFixed(2)}×)`;
    speeds.push([title, rounded(two), cell(one), cell(oneCore)]);
  }
  stalls.push(['no call, only a new Buffer', ...stallCells(collectCalls('allocate', 0).calls), '']);
  publish(PAGE, 'threads', table(['MB/s', '2 threads', '1 thread', '1 thread, held to one core'], speeds));
  const leftOut =
    disturbed.length === 0
      ? 'The host disturbed no call.'
      : `Of the native calls that the host disturbed, ${describeShare(disturbed)} passed 20 ms (median and longest: ${describeStalls(disturbed)}).`;
  const header = ['stalls, ms', 'median, longest', 'over 20 ms', 'fallback: median, longest'];
  publish(PAGE, 'stalls', `${table(header, stalls)}\n\n${leftOut}`);
}

/** These calls are too long for many to go undisturbed, so all count. */
function smallPackets() {
  const rows = Object.entries(SMALL_PACKET_CASES).map(([name, title]) => {
    const calls = Array.from({ length: 6 }, () =>
      runScript('timed-calls.js', [name, ...Array(10).fill(2)]),
    ).flat();
    return [title, describeStalls(calls), describeShare(calls)];
  });
  publish(PAGE, 'small-packets', table(['stalls, ms', 'median, longest', 'over 20 ms'], rows));
}

function makeFile(path, megabytes) {
  const chunk = randomBytes(1e6);
  const file = openSync(path, 'w');
  for (let i = 0; i < megabytes; i++) {
    chunk.writeUInt32LE(i);
    writeSync(file, chunk);
  }
  closeSync(file);
}

/** Zeroes 1 MB in every 13, so that each block must be solved. */
function damage(path, megabytes) {
  const file = openSync(path, 'r+');
  for (let at = 0; at < megabytes * 1.19; at += 13) writeSync(file, Buffer.alloc(1e6), 0, 1e6, at * 1e6);
  closeSync(file);
}

function files() {
  const rows = [];
  for (const [place, parent, megabytes] of [
    ['memory', '/dev/shm', 440],
    ['disk', tmpdir(), 440],
    ['disk', tmpdir(), 4400],
  ]) {
    const folder = mkdtempSync(join(parent, 'raptor-fec-bench-'));
    const [input, packets, output] = ['input', 'packets', 'output'].map((name) => join(folder, name));
    try {
      makeFile(input, megabytes);
      const rounds = Array.from({ length: 3 }, () => {
        const copy = measure(['copy', input, output]);
        rmSync(output);
        const encode = measure(['encodeFile', input, packets]);
        damage(packets, megabytes);
        const decode = measure(['decodeFile', packets, output]);
        if (decode.sha256 !== copy.sha256) throw new Error('the file did not come back');
        for (const path of [packets, output]) rmSync(path);
        return { copy, encode, decode };
      });
      const typical = (task, what) => median(rounds.map((round) => round[task][what]));
      const cell = (task) => `${rounded(typical(task, 'seconds'))} s, ${rounded(typical(task, 'peak'))} MiB`;
      const ratio = typical('copy', 'seconds') / typical('encode', 'seconds');
      rows.push([
        `${megabytes} MB in ${place}`,
        `${rounded(typical('copy', 'seconds'))} s`,
        cell('encode'),
        share(ratio),
        cell('decode'),
      ]);
    } finally {
      rmSync(folder, { recursive: true });
    }
  }
  publish(
    PAGE,
    'files',
    table(
      ['', 'read, hash and write', '`encodeFile`', 'share of that speed', '`decodeFile`'],
      rows,
    ).replaceAll('in disk', 'on disk'),
  );
}

function pregenerate() {
  const folder = mkdtempSync('/dev/shm/raptor-fec-bench-');
  try {
    makeFile(join(folder, 'input'), 440);
    const task = ['pregenerate', join(folder, 'input'), join(folder, 'output')];
    const rate =
      440e6 / median(Array.from({ length: 5 }, () => measure(task, { launcher: ONE_CORE }).seconds));
    const hours = 1e15 / rate / 3600;
    publish(
      'edge.md',
      'rate',
      `One core pre-generates for ${rounded(rate / 1e6)} MB of objects per second. At that rate a petabyte takes ${rounded(hours)} core-hours:\n${rounded(hours / 24 / 16)} days on 16 cores, or ${rounded(hours / 256)} hours on 256, and gives 100 TB of repair files.`,
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}

await runSections({ threads, smallPackets, files, pregenerate });
