// Folders that ignore case, disks that are too small, and the states that are left on them.
import { readdirSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { noise } from '../support/data.js';
import {
  bytesOnDisk,
  datagramsOf,
  expectFiles,
  expectReceives,
  named,
  receive,
  seen,
} from '../support/flute.js';
import { scratch } from '../support/programs.js';
import { TestClock } from '../support/simulation/clock.js';
import { ignoreCase, limitSize } from '../support/simulation/disks.js';

const idle = (_events, receiver) => receiver.idle();
const sent = (files, options) => datagramsOf(named(files), options);

/** The first part of a session, which is never closed. */
async function cut(files, options) {
  const all = await sent(files, { repair: 0, ...options });
  return all.slice(0, 0.8 * all.length);
}

test.each([
  ['small files', 'Readme.txt', 'README.txt', 900, 2],
  ['large files', 'Readme.txt', 'README.txt', 600_000, 2],
  ['files with the same bytes', 'Readme.txt', 'README.txt', 900, 1],
  ['folders', 'Docs/a', 'docs/a', 900, 2],
])('of two %s that differ only in case, the first is kept', async (_name, first, second, size, seed) => {
  const files = { [first]: noise(size, 1), [second]: noise(size, seed) };
  const [datagrams, folder] = [await sent(files), scratch()()];
  onTestFinished(ignoreCase(folder));
  const { isWhole, received, failures, of } = await receive(datagrams, { folder });
  const kept = of('received')[0].path;
  expect([isWhole, received, failures]).toMatchObject([
    false,
    1,
    [{ type: 'refused', reason: expect.stringContaining(`would replace "${kept}"`) }],
  ]);
  expectFiles(folder, { [kept.toLowerCase()]: files[kept] });
});

test.each([300_000, 2_000_000])(
  'the state of an old version of %i bytes goes once a new one is written',
  async (size) => {
    const clock = new TestClock();
    const old = await cut({ a: noise(size, 1) });
    const files = { a: noise(size, 2) };
    const steps = [...old, idle, () => clock.advance(20_000), seen('short'), ...(await sent(files))];
    const { folder } = await expectReceives(steps, files, { clock });
    expect(readdirSync(folder)).toEqual(['a']);
  },
);

test('a file that can never fit takes no room, and costs no other file its state', async () => {
  const [folder, files] = [scratch()(), { a: noise(1_000_000, 1) }];
  onTestFinished(limitSize(() => folder, 3_000_000));
  await receive(await cut(files), { folder });
  const { failures } = await receive(await sent({ huge: noise(4_000_000, 2) }), { folder });
  expect(failures).toMatchObject([{ path: 'huge', reason: 'the disk has no room for its 4000000 bytes' }]);
  const rest = (await sent(files, { repair: 0 })).filter((_, i, all) => i < 9 || i > 0.6 * all.length);
  await expectReceives(rest, files, { folder });
});

test.each([
  ['disk', 400_000],
  ['disk', 900_000],
  ['limit', 400_000],
])('an unfinished file that crowds the %s gives way to one of %i bytes', async (kind, size) => {
  const [folder, room, files] = [scratch()(), 2_300_000, { b: noise(size, 2) }];
  const stalled = await cut({ a: noise(2_200_000, 1) }, { repair: '20%' });
  const next = await sent(files, { tsi: 2 });
  if (kind === 'disk') onTestFinished(limitSize(() => folder, room));
  const isOnDisk = () =>
    expect.poll(() => bytesOnDisk(folder), { timeout: 20_000 }).toBeGreaterThan(2_000_000);
  const { failures } = await receive([...stalled, isOnDisk, ...next, seen('received')], {
    folder,
    timeout: 60_000,
    maxDiskUse: kind === 'limit' ? room : undefined,
  });
  expect(failures).toMatchObject([{ path: 'a', reason: expect.stringMatching(/no space|limit on disk/) }]);
  expectFiles(folder, files);
});

test('a file that came slowly arrives on a disk that has no room for both it and its packets', async () => {
  const [folder, files] = [scratch()(), { a: noise(2_000_000, 1) }];
  onTestFinished(limitSize(() => folder, 2_500_000));
  const all = await sent(files);
  const isOnDisk = () =>
    expect.poll(() => bytesOnDisk(folder), { timeout: 20_000 }).toBeGreaterThan(1_700_000);
  await expectReceives([...all.slice(0, 1400), isOnDisk, ...all.slice(1400)], files, { folder });
});
