import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import { VERSION } from '../../lib/version.js';
import { root, script } from '../support/programs.js';

const read = (path) => readFileSync(join(root, path), 'utf8');

test("the README's example runs as written", async () => {
  const [, example] = /```js\n(.*?)```/s.exec(read('README.md'));
  expect(await script(example)).toBe('true\n');
});

test.each([
  ['index', 'api'],
  ['edge/index', 'edge'],
  ['queue/index', 'edge'],
  ['draft/index', 'draft'],
])('every export of lib/%s is in docs/%s.md', async (entry, page) => {
  const text = read(`docs/${page}.md`);
  const names = Object.keys(await import(join(root, `lib/${entry}.ts`)));
  expect(names.filter((name) => !new RegExp(`\\b${name}\\b`).test(text))).toEqual([]);
});

test('the main entry loads nothing of the subpaths, the command or their dependencies', async () => {
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ['lib/index.ts'],
    bundle: true,
    platform: 'node',
    format: 'esm',
    write: false,
    metafile: true,
  });
  expect(
    Object.keys(metafile.inputs).filter(
      (path) => !/^lib\/(\w+\.ts|byte-cache|engine|scheme|io)|signal-exit/.test(path),
    ),
  ).toEqual([]);
});

test('the version in the code is that of package.json', () => {
  expect(VERSION).toBe(JSON.parse(read('package.json')).version);
});
