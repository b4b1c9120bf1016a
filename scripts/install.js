// Always succeeds: without the addon the package runs on its TypeScript engine, which says why.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileAddon, root } from './node-gyp.js';

try {
  const { status, stdout, stderr, error } = compileAddon('pipe');
  if (status !== 0) {
    const log = join(root, 'build/install-failure.log');
    console.warn(`raptor-fec: the native addon did not build, so the slower engine will run. See ${log}`);
    mkdirSync(join(root, 'build'), { recursive: true });
    writeFileSync(log, [error?.message, stderr, stdout].filter(Boolean).join('\n'));
  }
} catch (error) {
  console.warn(`raptor-fec: ${error.message}`);
}
