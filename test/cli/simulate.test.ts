import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { engine } from '../../lib/index.js';
import { pattern } from '../support/data.js';
import { cli, output, root, scratch } from '../support/programs.js';

function sample(length = 300_000) {
  const path = scratch()('sample.bin');
  writeFileSync(path, pattern(length));
  return path;
}

test('npm start brings the Node executable back whole, on the native kernel', async () => {
  const printed = await output(process.execPath, [`${root}/scripts/demo.js`]);
  expect(printed).toMatch(
    new RegExp(
      `kernel +${engine.kernel}\nscheme +rfc5053\nparameters +\\d+ blocks of up to \\d+ symbols, 1280 bytes per symbol`,
    ),
  );
  expect(printed).toMatch(/\nencode +\d+ MB\/s.*\ndecode +\d+ MB\/s.*\noverhead +0\.\d+%/);
  expect(printed).toMatch(
    /\nbatch encode +\d+ MB\/s.*\nbatch decode +\d+ MB\/s.*\n\nThe file came back whole/,
  );
});

test('batches bring back a file whose last source packet is short, with no repair to make up for it', async () => {
  const sizes = ['--symbol-size', '100', '--symbols-per-packet', '7'];
  const flags = ['--loss', '0%', '--repair', '0', '--seed', '1', ...sizes];
  expect(await cli(['simulate', sample(800_101), ...flags])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/1144 packets sent.*batch decode.*came back whole/s),
  });
});

test('a seed repeats a run, on either engine', async () => {
  const args = ['simulate', sample(), '--loss', '5 %', '--repair', '30%', '--seed', '7'];
  const runs = await Promise.all([cli(args), cli(args, { env: { RAPTOR_FEC_KERNEL: 'js' } })]);
  const [native, fallback] = runs.map(({ stdout }) => stdout.match(/^(channel|overhead|The file).*/gm));
  expect(native).toHaveLength(3);
  expect(fallback).toEqual(native);
});

test('an empty file', async () => {
  expect(await cli(['simulate', sample(0)])).toMatchObject({
    status: 0,
    stdout: expect.not.stringMatching(/NaN/),
  });
});

test.each([
  [['--loss', '50%'], {}, /too much loss: block 0 needs at least \d+ more symbols/],
  [['--loss', '10'], {}, /--loss.*such as 10%/],
  [['--los', '1%'], {}, /unknown option '--los' \(Did you mean --loss\?\)/],
  [[], { RAPTOR_FEC_KERNEL: 'mmx' }, /RAPTOR_FEC_KERNEL must be one of/],
])('%j %j fails with one line', async (flags, env, message) => {
  const { status, stderr } = await cli(['simulate', sample(), ...flags], { env });
  expect(status).toBe(1);
  expect(stderr).toMatch(/^raptor-fec: .*\n$/);
  expect(stderr).toMatch(message);
});

test.each(['draft', 'draft-systematic'])('--scheme %s', async (scheme) => {
  const { status, stdout } = await cli([
    'simulate',
    sample(),
    '--scheme',
    scheme,
    '--failure',
    '1e-6',
    '--seed',
    '1',
  ]);
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(new RegExp(`scheme +${scheme}\nparameters +512 bytes in.*came back whole`, 's')),
  ]);
});
