import {
  chmodSync,
  chownSync,
  cpSync,
  linkSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
} from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { expectBytes } from '../support/data.js';
import { folderOf, LONG_AGO, rot, says } from '../support/folders.js';
import { command, output, run } from '../support/programs.js';

const python = (code, path) => output('python3', ['-c', `import os, sys; path = sys.argv[1]; ${code}`, path]);

test('a mended file keeps its owner, mode, extended attributes and exact mtime', async () => {
  const { at, data, here } = folderOf({ a: 300_000 });
  await here('encode', 'a', '--repair-only');
  rot(at('a'));
  if (process.getuid() === 0) chownSync(at('a'), 1234, 1234);
  chmodSync(at('a'), 0o4750);
  await python('os.setxattr(path, "user.tag", b"red"); os.utime(path, ns=(0, 1500000000123456789))', at('a'));
  const { uid, gid, mode, mtimeNs } = statSync(at('a'), { bigint: true });
  await here('repair', 'a');
  expectBytes(readFileSync(at('a')), data.a);
  expect(statSync(at('a'), { bigint: true })).toMatchObject({ uid, gid, mode, mtimeNs });
  expect(await python('print(os.getxattr(path, "user.tag").decode())', at('a'))).toBe('red\n');
});

test('a running program cannot be written in place, and is replaced', async () => {
  const { at, here } = folderOf({});
  cpSync('/bin/sleep', at('sleep'));
  await here('encode', 'sleep', '--repair-only');
  const before = statSync(at('sleep'));
  rot(at('sleep'), before.size - 1);
  utimesSync(at('sleep'), LONG_AGO, LONG_AGO);
  linkSync(at('sleep'), at('link'));
  const { child } = run(at('sleep'), ['100']);
  onTestFinished(() => void child.kill());
  expect(await here('repair', 'sleep')).toMatchObject(
    says(0, /repaired/, /other hard links keep the damage/),
  );
  expectBytes(readFileSync(at('sleep')), readFileSync('/bin/sleep'));
  expect(statSync(at('sleep'))).toMatchObject({ mode: before.mode, mtimeMs: 1000 * LONG_AGO });
  expect(statSync(at('sleep')).ino).not.toBe(before.ino);
});

test.each([
  ['pwrite64', 1, 'damaged'],
  ['pwrite64', 2, 'damaged'],
  ['utimensat', 1, 'intact'],
])(
  'after a kill at %s number %i the file is not taken for changed, and the next run finishes',
  async (call, count, state) => {
    const { at, data, here } = folderOf({ 'p/a': 300_000 });
    await here('encode', 'p', '--repair-only');
    for (const place of [100, 100_000, 200_000]) rot(at('p/a'), place);
    const kill = [
      '-f',
      '-o',
      '/dev/null',
      '-P',
      at('p/a'),
      '-e',
      `inject=${call}:signal=KILL:error=EIO:when=${count}`,
    ];
    expect(
      (await run('strace', [...kill, process.execPath, command, 'repair', at('p'), '--no-backup'])).status,
    ).toBe('SIGKILL');
    expect((await here('encode', 'p', '--repair-only')).stdout).toMatch(
      state === 'damaged' ? '1 damaged' : '1 up to date',
    );
    expect(await here('repair', 'p', '--no-backup')).toMatchObject({ status: 0 });
    expectBytes(readFileSync(at('p/a')), data['p/a']);
    expect(statSync(at('p/a')).mtimeMs).toBe(1000 * LONG_AGO);
    expect(readdirSync(at('p'))).toEqual(['a', 'a.raptor']);
  },
);
