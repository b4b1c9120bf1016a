import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import * as api from '../../lib/index.js';
import { VERSION } from '../../lib/version.js';
import { root, script } from '../support/programs.js';

const read = (path) => readFileSync(join(root, path), 'utf8');

test("the README's example runs as written", async () => {
  const [, example] = /```js\n(.*?)```/s.exec(read('README.md'));
  expect(await script(example)).toBe('true\n');
});

test('the API reference names every export', () => {
  const reference = read('docs/api.md');
  expect(Object.keys(api).filter((name) => !new RegExp(`\\b${name}\\b`).test(reference))).toEqual([]);
});

test('the version in the code is that of package.json', () => {
  expect(VERSION).toBe(JSON.parse(read('package.json')).version);
});
