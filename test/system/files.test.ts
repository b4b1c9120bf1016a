// What needs signals, links, file modes or /proc.
import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { expect, test, vi } from 'vitest';
import { encoded } from '../support/packet-files.js';
import { cli, command, fails, run, scratch, script } from '../support/programs.js';

function sparseFile(at, length) {
  writeFileSync(at('in'), 'start');
  truncateSync(at('in'), length);
}

test.each(['SIGINT', 'SIGTERM'])('%s leaves no partial file, and an existing one intact', async (signal) => {
  const at = scratch();
  sparseFile(at, 2 ** 32);
  writeFileSync(at('out'), 'precious');
  const outcome = cli(['encode', at('in'), '-o', at('out'), '--force']);
  await vi.waitUntil(() => readdirSync(at()).length === 3, { timeout: 30_000 });
  outcome.child.kill(signal);
  expect((await outcome).status).toBe(signal);
  expect([readdirSync(at()).sort(), readFileSync(at('out'), 'utf8')]).toEqual([['in', 'out'], 'precious']);
});

test('a disk that takes no more leaves no partial file', async () => {
  const at = scratch();
  sparseFile(at, 30e6);
  const limited = ['-c', 'ulimit -f 1000 && exec "$@"', 'sh', process.execPath, command, 'encode', at('in')];
  expect(await run('sh', limited)).toMatchObject(fails('cannot write .*in.raptor": file too large'));
  expect(readdirSync(at())).toEqual(['in']);
});

test.each([
  ['default parameters', {}, 256],
  ['one block of 250 MB in sub-blocks of 2 MiB', { symbolSize: 32768, subBlockSize: 2 ** 21 }, 110],
])('%s: files stay within their memory', async (name, options, mebibytes) => {
  const at = scratch();
  sparseFile(at, name === 'default parameters' ? 600e6 : 250e6);
  const peakOf = async (call, ...args) =>
    Number(
      await script(`await (await import('raptor-fec')).${call}(...${JSON.stringify(args)});
      console.log(/VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] / 1024)`),
    );
  const encoding = await peakOf('encodeFile', at('in'), at('packets'), options);
  expect(encoding).toBeLessThan(options.symbolSize ? 900 : 256);
  writeFileSync(at('packets'), Buffer.alloc(1e6), { flag: 'r+' });
  expect(await peakOf('decodeFile', at('packets'), at('out'))).toBeLessThan(mebibytes);
  expect(existsSync(at('out'))).toBe(true);
});

test('a replaced output keeps its link and its privacy', async () => {
  const { at, expectDecodes } = await encoded(100);
  writeFileSync(at('target'), '');
  chmodSync(at('target'), 0o600);
  symlinkSync(at('target'), at('out'));
  await expectDecodes();
  expect([lstatSync(at('out')).isSymbolicLink(), statSync(at('target')).mode & 0o777]).toEqual([true, 0o600]);
});

test('pregenerate follows no link to a folder, and goes on past a broken link', async () => {
  const at = scratch();
  writeFileSync(at('file'), 'text');
  symlinkSync(at('nowhere'), at('broken'));
  symlinkSync(at(), at('loop'));
  expect(await cli(['pregenerate', at(), '-o', at('out')])).toMatchObject({
    ...fails('cannot read .*broken'),
    stdout: expect.stringMatching(/1 written, 0 up to date, 1 failed\n$/),
  });
});
