import { mkdirSync, readdirSync, readFileSync, truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { edit, expectBytes, pattern } from '../support/data.js';
import { edgeFile, serve } from '../support/edges.js';
import { cli, scratch } from '../support/programs.js';

test('pregenerate mirrors a tree, skips what is up to date, and goes on past a bad file', async () => {
  const at = scratch();
  mkdirSync(at('in/sub folder'), { recursive: true });
  const names = ['a', 'b', 'c', 'd', 'sub folder/é'];
  for (const [seed, name] of names.entries()) writeFileSync(at('in', name), pattern(20_000, seed));
  const run = (...flags) =>
    cli(['pregenerate', at('broken'), at('in'), '-o', at('in/out'), '--edge', '2/8', ...flags]);
  expect(await run()).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/5 written, 0 up to date, 1 failed\n$/),
    stderr: expect.stringMatching(/^raptor-fec: cannot read .*broken.*\n$/),
  });
  expectBytes(
    readFileSync(at('in/out/sub folder/é.raptor')),
    await edgeFile(pattern(20_000, 4), { edge: { index: 2, count: 8 } }),
  );
  expect((await run()).stdout).toMatch(/0 written, 5 up to date/);

  writeFileSync(at('in/a'), pattern(20_000, 99));
  utimesSync(at('in/a'), 1, 1);
  edit(at('in/out/b.raptor'), (bytes) => bytes.fill(0, 500, 510));
  truncateSync(at('in/out/c.raptor'), 1000);
  writeFileSync(at('in/out/d.raptor'), 'precious');
  expect(await run()).toMatchObject({
    stdout: expect.stringMatching(/3 written, 1 up to date, 2 failed/),
    stderr: expect.stringMatching(/use --force/),
  });
  expect(readFileSync(at('in/out/d.raptor'), 'utf8')).toBe('precious');
  expect((await run('--force')).stdout).toMatch(/5 written/);
  expect((await run('--loss', '5%')).stdout).toMatch(/5 written/);
});

test.each([
  [['--edge', '8/8'], /numbered 0 to 7/],
  [['--loss', '5%', '--repair', '9%'], /cannot be used with/],
  [['--failure', '1e-3'], /--failure needs --loss/],
  [['--edge', '0/60000'], /file: --repair must be at most 0 packets/],
  [['other/file'], /would both be written/],
])('pregenerate %j fails with one line', async (flags, message) => {
  const at = scratch();
  mkdirSync(at('other'));
  for (const name of ['file', 'other/file']) writeFileSync(at(name), pattern(20_000));
  const { status, stderr } = await cli(['pregenerate', 'file', ...flags, '-o', 'out'], { cwd: at() });
  expect([status, stderr.split('\n').length, stderr]).toEqual([1, 2, expect.stringMatching(message)]);
});

test('decode takes URLs, beside files or alone, and passes over one that fails', async () => {
  const at = scratch();
  const data = pattern(2_000_000);
  writeFileSync(at('in'), data);
  await cli(['encode', at('in'), '--loss', '1%', '--failure', '1e-3']);
  truncateSync(at('in.raptor'), 1_800_000);
  const file = await edgeFile(data, { repair: '110%' });
  const [good, gone] = [await serve(file), await serve(file, () => ({ status: 404 }))];
  const stale = await serve(await edgeFile(pattern(2_000_000, 5)));
  expect((await cli(['decode', at('in.raptor'), gone.url, '-o', at('out')])).stderr).toMatch(
    /too few symbols.*HTTP status 404/,
  );
  expect(readdirSync(at()).sort()).toEqual(['in', 'in.raptor']);
  for (const inputs of [[gone.url, stale.url, good.url, at('in.raptor')], [good.url]]) {
    expect(await cli(['decode', ...inputs, '-o', at('out'), '-f'])).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/repaired: .*\n {2}fetched: .* in \d+ requests/),
      stderr: expect.stringMatching(
        inputs.length > 1 ? /^raptor-fec: warning: passed over.*404.*\n.*another object.*\n$/ : /^$/,
      ),
    });
    expectBytes(readFileSync(at('out')), data);
  }
});
