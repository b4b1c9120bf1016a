// `npm run bench:flute [-- sections...] [--record]`: FLUTE beside the flute crate, and over loopback.
// The files go in a memory file system, and in the system's temporary folder, which needs 10 GB free.
import { execFile, execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { installPeers } from './support/contestants.js';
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

async function withoutSockets() {
  installPeers();
  const megabytes = 100;
  const peer = (K) => [script('../peers/target/release/flute-peer'), (file, folder) => [file, folder, K]];
  const contestants = [
    [process.execPath, (file, folder) => [TASKS, 'withoutSockets', file, folder]],
    peer(8192),
    peer(1024),
  ];
  const runs = await inFolder('/dev/shm', (at) => {
    makeFile(at('in'), megabytes);
    return Array.from({ length: 5 }, () =>
      contestants.map(([program, argsFor]) => {
        mkdirSync(at('run', 'out'), { recursive: true });
        const seconds = JSON.parse(
          /^\[.*/m.exec(execFileSync(program, argsFor(at('in'), at('run', 'out'))))[0],
        );
        if (!readFileSync(at('run', 'out', 'in')).equals(readFileSync(at('in'))))
          throw new Error('the file did not arrive');
        rmSync(at('run'), { recursive: true });
        return seconds;
      }),
    );
  });
  const rows = ['send', 'receive'].map((side, i) => {
    const [ours, ...theirs] = contestants.map((_, j) => megabytes / median(runs.map((run) => run[j][i])));
    return [side, rounded(ours), ...theirs.map((speed) => `${rounded(speed)} (${times(ours / speed)})`)];
  });
  publish(
    PAGE,
    'without-sockets',
    table(['MB/s', 'raptor-fec', 'the crate, with our block size', 'the crate, with blocks of 1024'], rows),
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
      const { outcome, port } = await receiver(at('out'));
      const reached = await figureOf(start(TASKS, 'sender', port, at('in'), datagrams * 1296 * 8));
      return (await outcome).isOk ? reached : 0;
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

await runSections({ withoutSockets, loopback, memory });
