import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { expect, test } from 'vitest';
import { NameSet } from '../../lib/edge/catalogue/name-set.js';
import { pregenerateAll } from '../../lib/edge/index.js';
import { encodeFile } from '../../lib/index.js';
import { coded, expectBytes, noise, range } from '../support/data.js';
import { edgeFile } from '../support/edges.js';
import { cli, scratch } from '../support/programs.js';

async function catalogue(...names) {
  const at = scratch();
  mkdirSync(at('in/sub'), { recursive: true });
  for (const name of names) {
    writeFileSync(at('in', name), noise(5000, name));
    utimesSync(at('in', name), 1000, 1000);
  }
  const run = async (options, inputs = at('in')) => {
    const orphans = {};
    const onOrphan = ({ output, removed }) => (orphans[output.slice(at('out').length + 1)] = removed);
    const results = await pregenerateAll(inputs, at('out'), { ...options, onOrphan });
    return { outcomes: results.map(({ outcome, error }) => error ?? outcome), orphans };
  };
  await run();
  return { at, run, outputs: () => readdirSync(at('out'), { recursive: true }).sort() };
}

test('prune removes only what pregenerate wrote, and nothing that a filter hides', async () => {
  const { at, run, outputs } = await catalogue('gone', 'hidden', 'stays', 'sub/gone');
  await encodeFile(at('in/stays'), at('out/sidecar.raptor'), { source: false });
  await encodeFile(at('in/stays'), at('out/whole.raptor'));
  writeFileSync(at('out/text.raptor'), 'precious');
  writeFileSync(at('out/index.html'), 'precious');
  symlinkSync('stays.raptor', at('out/link.raptor'));
  for (const name of ['gone', 'hidden', 'sub/gone']) rmSync(at('in', name));
  const before = outputs();
  const kept = { 'sidecar.raptor': false, 'text.raptor': false, 'whole.raptor': false, 'link.raptor': false };
  const ours = (removed) => ({ ...kept, 'gone.raptor': removed, 'sub/gone.raptor': removed });
  expect((await run({ exclude: ['hidden'] })).orphans).toEqual(ours(false));
  expect((await run({ exclude: ['hidden'], prune: true, dryRun: true })).orphans).toEqual(ours(true));
  expect(outputs()).toEqual(before);
  expect((await run({ exclude: ['hidden'], prune: true })).orphans).toEqual(ours(true));
  expect(outputs()).toEqual(before.filter((name) => !/gone|sub/.test(name)));
});

test('prune removes nothing if an input is missing, and needs overwrite if a folder has no source at all', async () => {
  const { at, run, outputs } = await catalogue('a');
  rmSync(at('in/a'));
  expect(await run({ prune: true, overwrite: true }, [at('in'), at('not mounted')])).toEqual({
    outcomes: [coded('IO', /not mounted/), coded('IO', /nothing was pruned/)],
    orphans: { 'a.raptor': false },
  });
  expect((await run({ prune: true })).outcomes).toEqual([coded('IO', /no source at all.*--force/)]);
  expect(outputs()).toEqual(['a.raptor']);
  expect(await run({ prune: true, overwrite: true })).toEqual({
    outcomes: [],
    orphans: { 'a.raptor': true },
  });
  expect(outputs()).toEqual([]);
});

test('quick trusts sizes and times, but not other options', async () => {
  const { at, run } = await catalogue('a', 'b', 'c', 'd');
  const rewrite = (name, length, time) => {
    writeFileSync(at('in', name), noise(length, 'new'));
    utimesSync(at('in', name), time, time);
  };
  rewrite('a', 5000, 1000);
  rewrite('b', 5000, 999);
  rewrite('c', 5001, 1000);
  utimesSync(at('in/d'), 2000, 2000);
  expect((await run({ quick: true })).outcomes).toEqual(['up to date', 'written', 'written', 'up to date']);
  // The touched file was compared once, and its new time is trusted from then on.
  rewrite('d', 5000, 2000);
  expect((await run({ quick: true })).outcomes).toEqual(Array(4).fill('up to date'));
  expect((await run()).outcomes).toEqual(['written', 'up to date', 'up to date', 'written']);

  const etagOf = () => Math.floor(statSync(at('out/a.raptor')).mtimeMs / 1000);
  const [etag, edge] = [etagOf(), { index: 1, count: 9 }];
  expect((await run({ quick: true, edge })).outcomes).toEqual(Array(4).fill('written'));
  expectBytes(readFileSync(at('out/a.raptor')), await edgeFile(noise(5000, 'new'), { edge }));
  expect(etagOf()).not.toBe(etag);
});

test('backups are passed over, but not a file that only has such a name', async () => {
  const { outputs } = await catalogue('a', 'a.damaged', 'a.damaged.1', 'a.raptor.old', 'b.damaged');
  expect(outputs()).toEqual(['a.raptor', 'b.damaged.raptor']);
});

test('a file or folder that goes between listing and reading is no failure, but a broken link is', async () => {
  const { at } = await catalogue(...range(100, 200).map(String), 'sub/a');
  symlinkSync('nowhere', at('in/link'));
  const onResult = () => {
    for (const name of ['199', 'sub']) rmSync(at('in', name), { recursive: true, force: true });
  };
  const results = await pregenerateAll(at('in'), at('new'), { onResult, threads: 1 });
  expect(results.filter(({ error }) => error).map(({ input }) => input)).toEqual([at('in/link')]);
  expect(results).toHaveLength(100);
});

test('--dry-run and --json say what would be done', async () => {
  const { at } = await catalogue('gone', 'stays');
  rmSync(at('in/gone'));
  writeFileSync(at('in/new'), 'text');
  const run = (...flags) =>
    cli(['pregenerate', 'in', '-o', 'out', '--prune', '--dry-run', ...flags], { cwd: at() });
  expect((await run()).stdout).toMatch(
    /new.raptor: would be written\n.*gone.raptor: would be removed\n1 written, 1 up to date, 0 failed, 1 removed \(a dry run/,
  );
  expect((await run('--json')).stdout.trim().split('\n').map(JSON.parse)).toEqual([
    { input: at('in/new'), output: at('out/new.raptor'), outcome: 'written', dryRun: true },
    { input: at('in/stays'), output: at('out/stays.raptor'), outcome: 'up to date', dryRun: true },
    { output: at('out/gone.raptor'), removed: true, dryRun: true },
  ]);
  expect(readdirSync(at('out'))).toEqual(['gone.raptor', 'stays.raptor']);
});

test('a NameSet tells many similar names apart', () => {
  const names = new NameSet();
  expect(range(0, 200_000).every((i) => names.add(`vod/${i >> 8}/segment-${i}.m4s`))).toBe(true);
  expect([names.has('vod/0/segment-7.m4s'), names.has('vod/1/segment-7.m4s')]).toEqual([true, false]);
});

test('prune keeps the outputs of files that are still there, if a glob or a subfolder is named by a slip', async () => {
  const { at, run, outputs } = await catalogue('top', 'sub/a');
  const before = outputs();
  for (const inputs of [[at('in/sub')], [at('in/sub'), at('in/top')]]) await run({ prune: true }, inputs);
  expect(outputs()).toEqual(['a.raptor', ...before]);
});

test('prune says why it keeps an output', async () => {
  const { at } = await catalogue('a', 'b');
  rmSync(at('in/b'));
  writeFileSync(at('b'), 'another file of that name');
  writeFileSync(at('out/c.raptor'), 'not ours');
  const reasons = [];
  await pregenerateAll(at('in'), at('out'), { prune: true, onOrphan: ({ reason }) => reasons.push(reason) });
  expect(reasons.sort()).toEqual([
    expect.stringContaining('pregenerate did not write it'),
    expect.stringMatching(/its source may be "b" in .*, above the folder/),
  ]);
});

test('an empty output is renewed, and a file that gave way to a folder is gone', async () => {
  const { at, run } = await catalogue('a', 'b');
  writeFileSync(at('out/a.raptor'), '');
  rmSync(at('in/b'));
  mkdirSync(at('in/b'));
  expect(await run({ prune: true })).toEqual({ outcomes: ['written'], orphans: { 'b.raptor': true } });
});

test.each(['s3://a//b', 's3://a/b//', 's3:/a/b', 's3://a/../b'])('the slip %s is refused', async (output) => {
  await expect(pregenerateAll('in', output)).rejects.toEqual(coded('INVALID_ARGUMENT', /^outputFolder must/));
});
