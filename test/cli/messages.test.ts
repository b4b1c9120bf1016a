import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { FetchProgress } from '../../lib/cli/progress.js';
import { edit, expectBytes, pattern } from '../support/data.js';
import { serve } from '../support/edges.js';
import { cli, fails, scratch } from '../support/programs.js';

function folderWith(length) {
  const at = scratch();
  writeFileSync(at('f'), pattern(length));
  return { at, here: (...args) => cli(args, { cwd: at() }) };
}

test.each([
  [
    [],
    /encoded 2.9 MiB into 3.5 MiB\n {2}repair: 20% \(469 packets\)\n {2}survives: 5\d\d.\d KiB of damage/,
    /^$/,
  ],
  [
    ['--repair', '20'],
    /repair: 0.85% \(20 packets\); for a percentage, write --repair 20%\n {2}survives: no damage/,
    /too little repair/,
  ],
  [['--loss', '0.5'], /into 6.\d MiB\n {2}repair: 1\d\d% .*for a loss of 50%/, /^$/],
])('encode %j says what it made', async (flags, stdout, stderr) => {
  expect(await folderWith(3_000_000).here('encode', 'f', ...flags)).toEqual({
    status: 0,
    stdout: expect.stringMatching(stdout),
    stderr: expect.stringMatching(stderr),
  });
});

test.each([5000, 3_000_000])(
  '%i bytes survive the damage that info promises, and decode tells of it',
  async (length) => {
    const { at, here } = folderWith(length);
    await here('encode', 'f');
    const survives = async () => JSON.parse((await here('info', 'f.raptor', '--json')).stdout).survives;
    const { bytes } = await survives();
    expect(bytes).toBeGreaterThan(1288);
    edit(at('f.raptor'), (file) => file.fill(0xa5, 1359, 1359 + bytes));
    expect((await survives()).records).toBe(0);
    const { stdout, stderr } = await cli(['decode', 'f.raptor', '-o', '-'], {
      cwd: at(),
      encoding: 'buffer',
    });
    expectBytes(stdout, pattern(length));
    expect(String(stderr)).toMatch(
      /verified\n {2}damage: "f.raptor": \d+ records of \d+ were damaged.*\n {2}repaired: /,
    );
    expect(readdirSync(at()).sort()).toEqual(['f', 'f.raptor']);
  },
);

test.each([
  [['encode', 'f', '--loss', '5'], "--loss.*'5'.*Did you mean 5%"],
  [['encode', 'f', '--repair', '0.2'], 'Did you mean 20%'],
  [['encode', 'f', '--loss', '99%'], '--loss must be low enough.*but is 99%'],
  [['encode', 'f', '--repair', '9000%'], '--repair must be at most.*but is 9000%'],
  [['encode', 'f', '--sub-block-size', '0'], '--sub-block-size must be at least 1, but is 0'],
  [
    ['encode', 'f', '--symbol-size', '1k', '--alignment', '3'],
    '--symbol-size must be a multiple of .*but is 1k',
  ],
  [['encode', 'f', '--threads', '0'], '--threads must be'],
  [['pregenerate', 'f', '-o', 'out', '--edge', '1/1'], 'The only edge is number 0. Did you mean 0/1'],
  [['decode', 'f', '-o', 'out', '--header', 'secret'], '--header must be a name(?!.*secret)'],
])('%j speaks of what was typed', async (args, message) => {
  expect(await folderWith(3_000_000).here(...args)).toMatchObject(fails(message));
});

test('info and decode take a URL, a header and a timeout, and say when they retry', async () => {
  const { at, here } = folderWith(50_000);
  await here('encode', 'f');
  const { url, requests } = await serve(readFileSync(at('f.raptor')), (answer, n) =>
    n === 0 ? null : answer,
  );
  const flags = ['--timeout', '1s', '--header', 'X-Key: a b'];
  expect((await here('decode', url, '-o', 'copy', ...flags)).stderr).toMatch(
    /stalled for 1000 ms; retrying \(1 of 3\)/,
  );
  expect((await here('info', url, ...flags)).stdout).toMatch(/both copies intact.*decodable +yes/s);
  expect(new Set(requests.map(({ headers }) => headers['x-key']))).toEqual(new Set(['a b']));
});

test('the bar moves while a block is being fetched', async () => {
  const traffic = { requests: 1, bytes: 0 };
  const draw = vi.fn();
  const progress = new FetchProgress(traffic, draw);
  progress.start(1000);
  progress.onProgress({ bytes: 500, totalBytes: 1000 });
  traffic.bytes = 70;
  await vi.waitFor(() => expect(draw).toHaveBeenLastCalledWith({ bytes: 570, totalBytes: 1000 }));
  progress.stop();
});
