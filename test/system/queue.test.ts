import { mkdirSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { Queue } from 'bullmq';
import { expect, onTestFinished, test, vi } from 'vitest';
import { enqueue, startWorker } from '../../lib/queue/index.js';
import { coded, expectBytes, pattern, range } from '../support/data.js';
import { cli, scratch } from '../support/programs.js';
import { freePort, startRedis } from '../support/servers.js';

async function setUp() {
  const at = scratch();
  for (const folder of ['in', 'out']) mkdirSync(at(folder));
  const { redis, stop } = await startRedis(at());
  const queue = new Queue('raptor-fec', { connection: { url: redis } });
  onTestFinished(() => queue.close());
  const until = (state, count) =>
    vi.waitFor(async () => expect(await queue.getJobCountByTypes(state)).toBe(count), { timeout: 90_000 });
  return { at, redis, queue, until, stop };
}

test('two workers encode 50 files while one is killed mid-job, as one machine would', async () => {
  const { at, redis, queue, until } = await setUp();
  for (const i of range(0, 50)) writeFileSync(at('in', `file ${i + 10}`), pattern(i * 9001, i));
  truncateSync(at('in', 'file 10'), 400e6);
  const flags = ['--edge', '1/4', '--repair', '5%'];
  expect((await cli(['enqueue', at('in'), '-o', at('out'), '--redis', redis, ...flags])).stdout).toBe(
    '50 jobs queued\n',
  );
  const startOne = () => {
    const worker = cli(['worker', '--read', at('in'), '--write', at('out'), '--stall-timeout', '2000'], {
      env: { RAPTOR_FEC_REDIS: redis },
    });
    onTestFinished(() => void worker.child.kill('SIGKILL'));
    return worker;
  };
  const victim = startOne();
  await vi.waitUntil(async () => (await queue.getActive())[0]?.progress > 0, {
    timeout: 30_000,
    interval: 5,
  });
  const survivor = startOne();
  victim.child.kill('SIGKILL');
  await victim;
  expect(readdirSync(at('out')).filter((name) => name.endsWith('.tmp'))).not.toEqual([]);
  await until('completed', 50);
  survivor.child.kill('SIGTERM');
  expect(await survivor).toMatchObject({ status: 0, stderr: '' });
  expect(
    (await queue.getCompleted()).filter((job) => job.attemptsStarted > 1).map((job) => job.data.input),
  ).toEqual([at('in', 'file 10')]);

  await cli(['pregenerate', at('in'), '-o', at('alone'), ...flags]);
  expect(readdirSync(at('alone'))).toHaveLength(50);
  expect(readdirSync(at('out'))).toEqual(readdirSync(at('alone')));
  for (const name of readdirSync(at('out')))
    expectBytes(readFileSync(at('out', name)), readFileSync(at('alone', name)));
});

test('jobs are idempotent, and report their progress', async () => {
  const { at, redis, queue, until } = await setUp();
  writeFileSync(at('in/a'), pattern(50_000));
  const add = () => enqueue(at('in'), at('out'), { redis, repair: { loss: 0.05 } });
  expect(await add()).toEqual(await add());
  const outcomes = [];
  const worker = await startWorker({
    redis,
    read: at('in'),
    write: at('out'),
    onResult: ({ outcome }) => outcomes.push(outcome),
  });
  await until('completed', 1);
  const [id] = await add();
  await until('completed', 2);
  await worker.close();
  expect([outcomes, (await queue.getJob(id)).progress]).toEqual([['written', 'up to date'], 100]);
});

test('a worker stays within its folders, whatever a job says', async () => {
  const { at, redis, queue, until } = await setUp();
  for (const folder of ['in-private', 'elsewhere']) mkdirSync(at(folder));
  for (const name of ['in/a', 'in-private/secret', 'elsewhere/kept.raptor']) writeFileSync(at(name), 'text');
  symlinkSync(at('in-private/secret'), at('in/link'));
  symlinkSync(at('elsewhere'), at('out/link'));
  symlinkSync(at('elsewhere/kept.raptor'), at('out/link.raptor'));
  const good = { input: at('in/a'), output: at('out/a.raptor'), options: {} };
  const outside = [
    { input: at('in-private/secret') },
    { input: `${at('in')}/../in-private/secret` },
    { input: at('in/link') },
    { output: at('elsewhere/a.raptor') },
    { output: `${at('out')}/new/../../elsewhere/a.raptor` },
    { output: at('out/link/new/a.raptor') },
    { output: at('out/link.raptor') },
    { output: at('in/a.raptor') },
  ];
  const malformed = [
    { input: 'a' },
    { input: 7 },
    { output: at('out/index.html') },
    { options: { overwrite: true } },
    { options: null },
  ];
  const jobs = await queue.addBulk(
    [...outside, ...malformed].map((change) => ({ name: 'pregenerate', data: { ...good, ...change } })),
  );
  const worker = await startWorker({ redis, read: [at('in')], write: [at('out')] });
  await until('failed', jobs.length);
  await worker.close();
  const codes = await Promise.all(
    jobs.map(async ({ id }) => (await queue.getJob(id)).failedReason.split(':')[0]),
  );
  expect(codes).toEqual([
    ...outside.map(() => 'ERR_RAPTOR_FORBIDDEN'),
    ...malformed.map(() => 'ERR_RAPTOR_INVALID_ARGUMENT'),
  ]);
  expect([readdirSync(at('elsewhere')), readdirSync(at('out')).sort()]).toEqual([
    ['kept.raptor'],
    ['link', 'link.raptor'],
  ]);
});

test('without a Redis to reach, both commands fail at once, and show no password', async () => {
  const at = scratch();
  const redis = `redis://:secret@127.0.0.1:${await freePort()}`;
  for (const args of [
    ['enqueue', at(), '-o', at('out')],
    ['worker', '--read', at(), '--write', at()],
  ]) {
    const { status, stderr } = await cli([...args, '--redis', redis]);
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/^raptor-fec: cannot use Redis at 127.0.0.1:\d+: (?!.*secret).*\n$/),
    ]);
  }
  await expect(enqueue(at(), at('out'), {})).rejects.toEqual(
    coded('INVALID_ARGUMENT', /redis must be a URL/),
  );
});
