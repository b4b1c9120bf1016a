// What a TypeScript user meets: the declarations in dist/, of the names that the API reports list.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { exampleFolder, typeCheck } from '../support/doc-examples.js';
import { root } from '../support/programs.js';

const textsIn = (folder, ending) =>
  readdirSync(join(root, folder), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => readFileSync(join(root, folder, name), 'utf8').replaceAll('\r', ''));

const DECLARATION = /^(?:export )?(?:declare )?(?:abstract )?(?:class|interface|type|function|const) (\w+)/;
const MEMBER = /^ {4}(?!private |#|[)}\]|*/ ])(?:readonly |get |abstract |static )*([\w'[\].-]+)\??[:(<]/;

/** Each public declaration and member, with its line and the comment above it. */
function publicNames() {
  const lines = textsIn('docs/api-reports', '.md').flatMap((text) => text.split('\n'));
  const listed = new Set(lines.map((line) => DECLARATION.exec(line)?.[1]));
  const names = [];
  for (const text of textsIn('dist', '.d.ts')) {
    let owner;
    for (const [, comment = '', line] of text.matchAll(/(?:^ *\/\*\*((?:(?!\*\/).)*)\*\/\n)?^([^\n]+)/gms)) {
      const declared = DECLARATION.exec(line)?.[1];
      owner = declared ?? owner;
      const member = MEMBER.exec(line)?.[1];
      if (!listed.has(owner) || !(declared || member)) continue;
      const words = comment.replace(/\s*\n\s*\*?\s*/g, ' ').trim();
      names.push({ name: declared ?? `${owner}.${member}`, line, comment: words });
    }
  }
  expect(names.length).toBeGreaterThan(150);
  return names;
}

test('every public name shows a sentence on hover', () => {
  const lacking = publicNames().filter(
    ({ comment }) => !/^[A-Z`](\S* ){3}.*\.$/.test(comment) || /^\S+[.:] /.test(comment),
  );
  expect(lacking.map(({ name }) => name)).toEqual([]);
});

test('every optional option accepts undefined', () => {
  const options = publicNames().filter(
    ({ name, line }) => /(Options|Target)\./.test(name) && /^ *\w+\?:/.test(line),
  );
  expect(options.length).toBeGreaterThan(30);
  expect(options.filter(({ line }) => !line.endsWith('| undefined;')).map(({ name }) => name)).toEqual([]);
});

test("an error's fields are typed by its code, and a result's by its outcome", async () => {
  const at = exampleFolder();
  writeFileSync(
    at('errors.ts'),
    `import { encode, RaptorError } from 'raptor-fec';
    import type { PregenerateResult } from 'raptor-fec/edge';
    export const told = (result: PregenerateResult): string =>
      result.outcome === 'written' ? result.output : result.outcome === 'failed' ? result.error.message : (result.error ?? '');
    class Mine extends RaptorError { extra = 1; }
    export function needs(error: unknown): number | undefined {
      if (error instanceof Mine) return error.extra;
      if (!(error instanceof RaptorError)) return undefined;
      if (error.code === 'ERR_RAPTOR_INCOMPLETE') return error.missing.length;
      // @ts-expect-error: other errors may lack the field
      return error.missing.length;
    }
    await encode(new Uint8Array(1), { signal: undefined, repair: { loss: 0.1, failure: undefined } });`,
  );
  await typeCheck(at);
});
