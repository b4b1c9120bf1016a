import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { withProgress } from '../../lib/cli/progress.js';
import { parseProbability, parseRepair, parseSize } from '../../lib/cli/values.js';
import { edit, expectBytes, pattern, sha256 } from '../support/data.js';
import { cli, fails, scratch, succeeds } from '../support/programs.js';

test.each([
  ['empty', () => Buffer.alloc(0)],
  ['one byte', () => Buffer.of(7)],
  ['node', () => readFileSync(process.execPath)],
  ["-Café d'été $(x) 日本.bin", () => pattern(70_000)],
])('%s: encode, damage, info and decode', async (name, content) => {
  const at = scratch();
  const here = (...args) => cli(args, { cwd: at() });
  const data = content();
  writeFileSync(at(name), data);
  expect(await here('encode', '--repair', '20 %', '--', name)).toMatchObject({ status: 0 });
  edit(at(`${name}.raptor`), (bytes) => bytes.fill(0, 0, data.length > 1 ? 4096 : 20));
  const info = JSON.parse((await here('info', '--json', '--', `${name}.raptor`)).stdout);
  expect(info).toMatchObject({
    version: 1,
    oti: { transferLength: data.length },
    sha256: sha256(data),
    decodable: true,
  });
  expect(info.records.total - info.records.intact).toBe(data.length > 1 ? 4 : 0);
  expect(info.headers).toEqual({ total: 2, intact: 1 });
  expect(await here('decode', '-o', 'copy', '--', `${name}.raptor`)).toMatchObject(succeeds);
  expectBytes(readFileSync(at('copy')), data);
});

test('flags reach the encoder, and nothing is overwritten without --force', async () => {
  const at = scratch();
  writeFileSync(at('in'), pattern(900_000));
  writeFileSync(at('out'), 'precious');
  const encode = [
    'encode',
    at('in'),
    '-o',
    at('out'),
    '--repair-only',
    '--sub-block-size',
    '256k',
    '--max-payload-size',
    '1KiB',
  ];
  expect(await cli(encode)).toMatchObject(fails('exists already; use --force'));
  expect(readFileSync(at('out'), 'utf8')).toBe('precious');
  expect(await cli([...encode, '--force'])).toMatchObject(succeeds);
  const { stdout } = await cli(['info', at('out')]);
  expect(stdout).toMatch(
    /repair packets only.*1 block of 1758 symbols, 512 bytes per symbol.*4 sub-blocks.*not by itself: block 0 needs at least \d+/s,
  );
  expect(await cli(['decode', at('out'), '-o', at('in')])).toMatchObject(fails('use --force'));
  expect(await cli(['decode', at('out'), '-o', at('copy')])).toMatchObject(fails('too few symbols'));
  expect(await cli(['decode', at('out')])).toMatchObject(fails('--output'));
});

test('sizes and percentages are read as people type them', () => {
  for (const text of [
    '256k',
    '256K',
    '256KiB',
    '256 kB',
    ' 262144 ',
    '0.25M',
    '262144 bytes',
    '２５６ｋ',
    '256\u00a0KiB',
  ]) {
    expect(parseSize(text), text).toBe(262_144);
  }
  for (const text of ['', 'k', '-1', '1.5', '1,280', '1,5M', '0x10', '12q'])
    expect(() => parseSize(text), text).toThrow(/Expected a size/);
  expect(['20%', '20 %', '20\u202f％', '20'].map(parseRepair)).toEqual(['20%', '20 %', '20 %', 20]);
  for (const text of ['0.2', '12,5%', '-3%', '%'])
    expect(() => parseRepair(text), text).toThrow(/Expected a percentage/);
  expect(['10%', '2.5 %', '0.1', '1e-6', '0'].map(parseProbability)).toEqual([0.1, 0.025, 0.1, 1e-6, 0]);
});

test.each([true, false])('long work draws a bar only on a terminal (%s)', async (isTTY) => {
  const written = [];
  const stderr = vi
    .spyOn(process, 'stderr', 'get')
    .mockReturnValue({ isTTY, write: (text) => written.push(text) });
  await withProgress('encoding', async (onProgress) => {
    await new Promise((resolve) => setTimeout(resolve, 120));
    onProgress({ bytes: 512, totalBytes: 2048 });
  }).finally(() => stderr.mockRestore());
  expect(written).toEqual(
    isTTY ? ['\r\x1b[Kencoding [######------------------] 25% of 2.0 KiB', '\r\x1b[K'] : [],
  );
});

test('every command has examples in its help', async () => {
  const names = [...(await cli(['--help'])).stdout.split('Commands:')[1].matchAll(/^ {2}(\w+) [[<]/gm)].map(
    (match) => match[1],
  );
  expect(names).toEqual(expect.arrayContaining(['encode', 'decode', 'info', 'simulate']));
  for (const name of names.filter((each) => each !== 'help')) {
    expect((await cli([name, '--help'])).stdout).toMatch(new RegExp(`Examples:\n  raptor-fec ${name}`));
  }
});
