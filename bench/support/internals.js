// The package's inner parts, for counting work and failures, which its API does not show.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const MODULES = ['test/support/work', 'lib/scheme/triple-generator', 'lib/scheme/ledger', 'lib/engine/steps'];
const bundle = new URL('../../.cache/internals.js', import.meta.url);

await build({
  stdin: {
    contents: MODULES.map((path) => `export * from './${path}.ts';`).join('\n'),
    resolveDir: fileURLToPath(new URL('../..', import.meta.url)),
  },
  outfile: fileURLToPath(bundle),
  bundle: true,
  platform: 'node',
  format: 'esm',
});

export const internals = await import(bundle);
