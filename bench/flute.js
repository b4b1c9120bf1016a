// `npm run bench:flute [-- sections...] [--record]`: FLUTE beside the flute crate, and over loopback.
// The files go in a memory file system, and in the system's temporary folder, which needs 10 GB free.
import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { installPeers, KEEP_MEMORY } from './support/contestants.js';
import { command, inFolder, makeFile, peakIn, REPORT_PEAK, script } from './support/processes.js';
import { median, publish, rounded, runSections, share, table, times } from './support/report.js';

const PAGE = 'flute.md';
const TASKS = script('flute-tasks.js');

function start(...args) {
  let child;
  const outcome = new Promise((resolve) => {
    const settings = { maxBuffer: 2 ** 28, timeout: 900_000 };
    child = execFile(process.execPath, [...REPORT_PEAK, ...args], settings, (error, stdout, stderr) =>
      resolve({ isOk: !error, stdout, stderr, peak: peakIn(stderr) }),
    );
  });
  return Object.assign(outcome, { child });
}

const figureOf = async (outcome) => JSON.parse((await outcome).stdout);

async function listening(...args) {
  const outcome = start(...args);
  const [line] = await once(outcome.child.stderr, 'data');
  return { outcome, port: /:(\d+)$/m.exec(line)[1] };
}

const receiver = (folder) =>
  listening(command, 'receive', '--listen', '127.0.0.1:0', '-o', folder, '--timeout', '2m');

const BLOCK_SIZES = [128, 256, 512, 1024, 8192];

/** Each contestant has one core, and the allocator's best setting for it. */
async function withoutSockets() {
  installPeers();
  const megabytes = 100;
  const units = ['batches', 'datagrams'];
  const contestants = [
    ...units.map((unit) => ({ program: [process.execPath, TASKS, 'withoutSockets'], setting: unit })),
    ...BLOCK_SIZES.map((K) => ({
      program: [script('../peers/target/release/flute-peer')],
      setting: K,
      env: KEEP_MEMORY,
    })),
  ];
  const runs = await inFolder('/dev/shm', (at) => {
    makeFile(at('in'), megabytes);
    return Array.from({ length: 3 }, () =>
      contestants.map(({ program, setting, env }) => {
        const args = ['-c', '0', ...program, at('in'), at('run', 'out'), setting];
        const seconds = JSON.parse(
          /^\[.*/m.exec(execFileSync('taskset', args, { env: { ...process.env, ...env } }))[0],
        );
        const hasArrived =
          existsSync(at('run', 'out', 'in')) &&
          readFileSync(at('run', 'out', 'in')).equals(readFileSync(at('in')));
        rmSync(at('run'), { recursive: true });
        if (!hasArrived && env === undefined) throw new Error('the file did not arrive');
        // Small blocks may need more repair than this, and a block size that loses the file does not count.
        return hasArrived ? seconds : [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
      }),
    );
  });
  const sides = [0, 1].map((i) => {
    const speeds = contestants.map((_, j) => megabytes / median(runs.map((run) => run[j][i])));
    const theirs = speeds.slice(units.length);
    const best = Math.max(...theirs);
    return [
      ...units.map((_, j) => `${rounded(speeds[j])} (${times(speeds[j] / best)})`),
      `${rounded(best)}, with blocks of ${BLOCK_SIZES[theirs.indexOf(best)]}`,
      rounded(theirs.at(-1)),
    ];
  });
  const titles = [
    'raptor-fec, in batches',
    'raptor-fec, one datagram at a time',
    'The crate at its best',
    'The crate, with our block size',
  ];
  const rows = titles.map((title, j) => [title, sides[0][j], sides[1][j]]);
  publish(PAGE, 'without-sockets', table(['MB/s', 'Sending', 'Receiving'], rows));
}

async function manyFiles() {
  const bytes = randomBytes(200_000);
  const counts = [10_000, 100_000];
  const results = [];
  for (const count of counts) {
    await inFolder('/dev/shm', async (at) => {
      for (let i = 0; i < count; i++) {
        if (i < 100) mkdirSync(at('in', `${i}`), { recursive: true });
        writeFileSync(at('in', `${i % 100}`, `${i}`), bytes.subarray(i, i + 100 + ((i * 997) % 3900)));
      }
      const ends = [
        await start(TASKS, 'sendToFile', at('in'), at('session')),
        await start(TASKS, 'receiveFromFile', at('session'), at('out')),
      ];
      for (const { isOk, stderr } of ends) if (!isOk) throw new Error(stderr);
      results.push(ends.map(({ stdout, peak }) => ({ seconds: JSON.parse(stdout), peak })));
    });
  }
  const rows = results.map((ends, i) => [
    counts[i].toLocaleString('en'),
    ...ends.map(({ seconds, peak }) => `${rounded(seconds)} s, ${rounded(peak)} MiB`),
  ]);
  const ratios = results[1].map(({ seconds }, side) => times(seconds / results[0][side].seconds));
  publish(
    PAGE,
    'many-files',
    table(['Files', 'Sending', 'Receiving'], [...rows, ['The ratio of the times', ...ratios]]),
  );
}

async function loopback() {
  const measure = async (...args) => {
    const { outcome, port } = await listening(TASKS, 'bareReceiver');
    await start(TASKS, args[0], port, ...args.slice(1));
    return figureOf(outcome);
  };
  const rows = await inFolder('/dev/shm', async (at) => {
    makeFile(at('in'), 300);
    const runs = [];
    for (let i = 0; i < 5; i++)
      runs.push([await measure('bareSender', 280_000), await measure('sender', at('in'), 1e12)]);
    const [bare, ours] = [0, 1].map((i) => median(runs.map((run) => run[i].datagrams)));

    // The highest rate, in steps of a twentieth of the bare one, at which the file is whole in two runs out of three.
    const arrives = async (datagrams) => {
      rmSync(at('out'), { recursive: true, force: true });
      const { outcome, port } = await listening(TASKS, 'receiver', at('out'));
      const sent = await figureOf(start(TASKS, 'sender', port, at('in'), datagrams * 1296 * 8));
      return sent.datagrams / ((await figureOf(outcome)) ?? Number.POSITIVE_INFINITY);
    };
    let held = 0;
    for (let step = 20; step > 0 && held === 0; step--) {
      const rate = (bare * step) / 20;
      held = median([await arrives(rate), await arrives(rate), await arrives(rate)]);
    }

    const errors = [];
    for (const [rate, megabytes] of [
      [2e6, 1],
      [40e6, 20],
      [400e6, 200],
    ]) {
      makeFile(at('in'), megabytes);
      errors.push(
        `${Math.abs(100 * ((await measure('sender', at('in'), rate)).bits / rate - 1)).toFixed(1)}% at ${rate / 1e6}M`,
      );
    }
    return [
      ['A bare `node:dgram` loop at each end', `${rounded(bare)} datagrams a second`],
      ['`send` to the bare receiver', `${rounded(ours)} (${share(ours / bare)})`],
      ['`send` to `receive`, as fast as the file still arrives', `${rounded(held)} (${share(held / bare)})`],
      ['How far the rate received is from `--rate`', errors.join(', ')],
    ];
  });
  publish(PAGE, 'loopback', table(['Over loopback', 'Result'], rows));
}

function makeSmallFiles(folder) {
  const bytes = randomBytes(300_000);
  for (let i = 0; i < 10_000; i++) {
    mkdirSync(`${folder}/${i % 100}`, { recursive: true });
    writeFileSync(
      `${folder}/${i % 100}/${i}`,
      bytes.subarray(i, i + Math.round(100 * 2000 ** ((i * 0.618_033_988_75) % 1))),
    );
  }
}

async function memory() {
  const rows = [];
  for (const [title, make, rate] of [
    ['One file of 4 GB', (path) => makeFile(path, 4000), '400M'],
    ['10,000 files of 100 bytes to 200 KB', makeSmallFiles, '200M'],
  ]) {
    await inFolder(tmpdir(), async (at) => {
      make(at('in'));
      const { outcome, port } = await receiver(at('out'));
      const ends = [
        await start(command, 'send', at('in'), '--to', `127.0.0.1:${port}`, '--rate', rate),
        await outcome,
      ];
      for (const { isOk, stderr } of ends) if (!isOk) throw new Error(stderr);
      rows.push([`${title}, at ${rate}`, ...ends.map(({ peak }) => `${rounded(peak)} MiB`)]);
    });
  }
  publish(PAGE, 'memory', table(['Peak memory', '`send`', '`receive`'], rows));
}

await runSections({ withoutSockets, manyFiles, loopback, memory });
