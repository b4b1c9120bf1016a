// The limit on what a receiver adds to its folder.
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DiskUse } from '../../lib/flute/receiving/output/disk-use.js';
import { noise } from '../support/data.js';
import { serve } from '../support/edges.js';
import {
  bytesOnDisk,
  datagramsOf,
  expectFiles,
  expectReceives,
  filesOfSizes,
  named,
  receive,
  seen,
} from '../support/flute.js';
import { fileHandlePrototype } from '../support/packet-files.js';
import { scratch } from '../support/programs.js';

test.each([
  ['small files', [900_000, 900_000, 900_000, 900_000, 900_000], {}],
  ['large files that stay unfinished', [1000, 1_500_000, 1_500_000, 1_500_000, 1_500_000], { lost: 100 }],
  ['both', [900_000, 900_000, 900_000, 1_500_000, 1_500_000], {}],
])('the limit on disk use holds all the while for %s', async (_name, sizes, { lost = 0 }) => {
  const maxDiskUse = 4_000_000;
  const folder = scratch()();
  const files = Object.entries(filesOfSizes(...sizes));
  let peak = 0;
  const measure = () => {
    peak = Math.max(peak, bytesOnDisk(folder));
  };
  const steps = [];
  for (const [i, [name, bytes]] of files.entries()) {
    const datagrams = await datagramsOf({ name, data: bytes }, { tsi: i + 1, repair: 0 });
    const sent = i === 0 ? datagrams : datagrams.slice(0, datagrams.length - lost);
    steps.push(...sent.flatMap((each, n) => (n % 20 === 0 ? [each, measure] : [each])));
    if (i === 0) steps.push(seen('received'));
  }
  const { failures, of } = await receive(steps, { folder, maxDiskUse });
  measure();
  expect(peak).toBeGreaterThan(maxDiskUse / 4);
  expect(peak).toBeLessThanOrEqual(maxDiskUse);
  expectFiles(
    folder,
    Object.fromEntries(files.filter(([name]) => !failures.some(({ path }) => path === name))),
  );
  expect(of('received')[0].path).toContain(files[0][0]);
  expect(of('warning').map(({ message }) => message)).toContainEqual(
    expect.stringMatching(/limit on disk use/),
  );
});

/** Measures the folder after each write to any file, so that no moment is missed. */
async function watchPeak(folder) {
  const prototype = await fileHandlePrototype();
  const { write } = prototype;
  const seen = { peak: 0 };
  const spy = vi.spyOn(prototype, 'write').mockImplementation(async function (...args) {
    const result = await write.apply(this, args);
    seen.peak = Math.max(seen.peak, bytesOnDisk(folder));
    return result;
  });
  onTestFinished(() => spy.mockRestore());
  return seen;
}

test.each([
  ['a fast sender', 1, false],
  ['a slow sender', 1, true],
  ['a slow sender and HTTP', 0.3, true],
  ['HTTP alone', 0.01, false],
])('a file that just fits the limit on disk use arrives within it, by %s', async (_name, share, isSlow) => {
  const [file, maxDiskUse] = [noise(5_000_000, 1), 5_200_000];
  const folder = scratch()();
  const watched = await watchPeak(folder);
  const all = await datagramsOf({ name: 'a', data: file }, { repair: 0 });
  const steps = all.slice(0, share * all.length);
  const isJournaled = () => vi.waitUntil(() => watched.peak > 0.8 * share * file.length, { timeout: 20_000 });
  if (isSlow) steps.splice(0.9 * steps.length, 0, isJournaled);
  const origin = share < 1 ? (await serve(file)).url : undefined;
  await expectReceives(steps, { a: file }, { folder, maxDiskUse, origin });
  expect(watched.peak).toBeGreaterThanOrEqual(file.length);
  expect(watched.peak).toBeLessThanOrEqual(maxDiskUse);
});

test('near the limit on disk use, an abandoned file makes room for one that is being sent', async () => {
  const [folder, maxDiskUse] = [scratch()(), 4_000_000];
  const watched = await watchPeak(folder);
  const cut = await datagramsOf({ name: 'cut', data: noise(3_000_000, 1) }, { repair: 0 });
  await receive(cut.slice(0, 0.8 * cut.length), { folder, maxDiskUse });
  const files = { whole: noise(3_000_000, 2) };
  await expectReceives(await datagramsOf(named(files), { repair: 0 }), files, { folder, maxDiskUse });
  expect(watched.peak).toBeLessThanOrEqual(maxDiskUse);
  expect(readdirSync(folder)).toEqual(['whole']);
});

test('files that are moved away stop counting, and those that are placed meanwhile do not', async () => {
  let finish;
  const use = new DiskUse(1000, () => new Promise((resolve) => (finish = resolve)));
  const place = (bytes) => [use.spend(bytes), use.notePlaced(bytes)];
  place(300);
  use.spend(100);
  const measuring = use.measureAgain();
  place(200);
  finish(50);
  await measuring;
  expect(use.room).toBe(1000 - 50 - 100 - 200);
});

test('what is fetched over HTTP counts towards the limit on disk use', async () => {
  const file = noise(24_000_000, 1);
  const start = (await datagramsOf({ name: 'a', data: file }, { repair: 0 })).slice(0, 50);
  const origin = (await serve(file)).url;
  const folder = scratch()();
  const watched = await watchPeak(folder);
  const { failures } = await receive(start, { folder, maxDiskUse: 25_000_000, origin });
  expect(failures).toMatchObject([{ reason: expect.stringMatching(/limit on disk use/) }]);
  expect(watched.peak).toBeLessThanOrEqual(25_000_000);
});
