// `npm run bench:serve [-- sections...] [--record]`: repair on demand, and fetching it from afar. It needs wrk.
import { execFileSync, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { fetchRepair, pregenerate } from '../dist/edge/index.js';
import { Decoder, encodeSync } from '../dist/index.js';
import { command, inFolder, makeFile, script } from './support/processes.js';
import { median, publish, rounded, runSections, share, times } from './support/report.js';

const PAGE = 'edge-speed.md';
const OPTIONS = { repair: '10%' };

async function withServer(args, use) {
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const [port] = /\d+$/m.exec(await once(child.stdout, 'data'));
  child.stdout.resume();
  return use(`http://127.0.0.1:${port}`, child).finally(() => child.kill());
}

const rangeServer = (...args) => [script('range-server.js'), ...args];
const answerTo = (url, options) =>
  new Promise((resolve, reject) => get(url, options, resolve).on('error', reject));

async function millisecondsOf(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function cached() {
  return inFolder('/dev/shm', async (at) => {
    makeFile(at('a'), 1);
    await pregenerate(at('a'), at('a.raptor'), OPTIONS);
    const rateOf = (base, bytes) => {
      const args = ['-t1', '-c16', '-d2s', '-H', `Range: bytes=0-${bytes - 1}`, `${base}/a.raptor`];
      const report = execFileSync('wrk', args, { encoding: 'utf8' });
      if (/Non-2xx/.test(report)) throw new Error(report);
      return Number(/Requests\/sec:\s*(\S+)/.exec(report)[1]);
    };
    await withServer(rangeServer('bare', at('a.raptor')), (bare) =>
      withServer(rangeServer('handler', at()), async (ours) => {
        const parts = [5000, 60_000].map((bytes) => {
          const runs = Array.from({ length: 5 }, () => [rateOf(ours, bytes), rateOf(bare, bytes)]);
          const [rate, peer] = [0, 1].map((i) => median(runs.map((run) => run[i])));
          return `${rounded(rate)} ranges of ${bytes / 1000} KB (${share(rate / peer)})`;
        });
        publish(
          PAGE,
          'cached',
          `Each second, the handler's cache serves ${parts.join(', or ')}. The brackets compare that with a bare node:http server that holds the same bytes, with wrk as the client.`,
        );
      }),
    );
  });
}

function first() {
  return inFolder('/dev/shm', (at) =>
    withServer(rangeServer('handler', at()), async (base) => {
      const runs = [];
      for (let i = 0; i < 301; i++) {
        writeFileSync(at(`${i}`), randomBytes(1e6 + 1280 * (i % 50)));
        runs.push([
          await millisecondsOf(async () => (await answerTo(`${base}/${i}.raptor`)).toArray()),
          await millisecondsOf(() => pregenerate(at(`${i}`), at('out.raptor'), OPTIONS)),
        ]);
      }
      const [ours, peer] = [0, 1].map((i) => median(runs.map((run) => run[i])));
      publish(
        PAGE,
        'first',
        `The first request for a segment of 1 MB takes ${rounded(ours)} ms, which is ${times(ours / peer)} as long as a call of \`pregenerate\` in a memory file system.`,
      );
    }),
  );
}

function crowd() {
  return inFolder('/dev/shm', async (at) => {
    mkdirSync(at('in'));
    const [bytes, files] = [randomBytes(2e8 + 100), []];
    for (let i = 0; i < 60; i++) {
      writeFileSync(at('in', `${i}`), bytes.subarray(i, i + Math.round(2000 * 1e5 ** (i / 59))));
      await pregenerate(at('in', `${i}`), at('out'));
      files.push(readFileSync(at('out')));
    }
    await withServer([command, 'serve', at('in'), '--listen', '127.0.0.1:0'], async (base, { pid }) => {
      const counts = { whole: 0, refused: 0 };
      const client = async (leavesEarly) => {
        for (let round = 0; round < 10; round++) {
          const i = Math.floor(Math.random() * files.length);
          const start = Math.random() < 0.5 ? 0 : Math.floor(Math.random() * files[i].length);
          const signal = leavesEarly ? AbortSignal.timeout(Math.ceil(300 * Math.random())) : undefined;
          try {
            const answer = await answerTo(`${base}/${i}.raptor`, {
              headers: { range: `bytes=${start}-` },
              signal,
            });
            let position = start;
            for await (const piece of answer) {
              if (
                answer.statusCode === 206 &&
                !piece.equals(files[i].subarray(position, position + piece.length))
              )
                throw new Error('a wrong byte');
              position += piece.length;
            }
            if (answer.statusCode !== 503 && position !== files[i].length)
              throw new Error(`status ${answer.statusCode}`);
            counts[answer.statusCode === 503 ? 'refused' : 'whole']++;
          } catch (error) {
            if (!signal?.aborted || error.message === 'a wrong byte') throw error;
          }
        }
      };
      await Promise.all(Array.from({ length: 100 }, (_, i) => client(i % 4 === 0)));
      const peak = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1] / 1024;
      publish(
        PAGE,
        'crowd',
        `With 100 clients on objects of 2 KB to 200 MB, of which a quarter leave early, the command peaks at ${rounded(peak)} MiB with the default 20% repair. It gave ${counts.whole} whole answers and ${counts.refused} refusals, and every byte was right.`,
      );
    });
  });
}

function far() {
  return inFolder('/dev/shm', async (at) => {
    makeFile(at('a'), 200);
    await pregenerate(at('a'), at('a.raptor'), OPTIONS);
    const { oti, packets } = encodeSync(readFileSync(at('a')), { repair: 0 });
    const received = packets.filter((_, i) => i % 20 !== 0);
    await withServer(rangeServer('bare', at('a.raptor'), '100'), async (url) => {
      const runs = [];
      for (let i = 0; i < 5; i++) {
        const decoder = new Decoder(oti);
        for (const packet of received) decoder.push(packet);
        let traffic;
        const milliseconds = await millisecondsOf(async () => (traffic = await fetchRepair(decoder, url)));
        runs.push({ milliseconds, ...traffic });
        decoder.close();
      }
      const [{ requests, bytes }] = runs;
      const lost = (packets.length - received.length) * oti.symbolSize;
      publish(
        PAGE,
        'far',
        `With 100 ms for each round trip, \`fetchRepair\` finishes 200 MB that lost 5% in ${(median(runs.map((run) => run.milliseconds)) / 1000).toFixed(2)} s. It makes ${requests} requests, and fetches ${(bytes / lost).toFixed(2)} times the lost bytes.`,
      );
    });
  });
}

await runSections({ cached, first, crowd, far });
