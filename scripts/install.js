// Always succeeds: without the addon the package runs on its TypeScript engine, which says why.
import { spawnSync } from 'node:child_process';
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compileAddon, root } from './node-gyp.js';

/** In a process of its own, since a binary for another C library can crash and not throw. */
function hasWorkingPrebuild() {
  const env = { ...process.env, PREBUILDS_ONLY: '1' };
  return (
    spawnSync(process.execPath, ['-e', "require('node-gyp-build')('.')"], { cwd: root, env }).status === 0
  );
}

function buildFromSource() {
  const log = join(root, 'build/install-failure.log');
  rmSync(log, { force: true });
  const { status, stdout, stderr, error } = compileAddon('pipe');
  if (status === 0) return;
  console.warn(`raptor-fec: the native addon did not build. See ${log}`);
  mkdirSync(join(root, 'build'), { recursive: true });
  writeFileSync(log, [error?.message, stderr, stdout].filter(Boolean).join('\n'));
}

const isAskedToBuild = !/^(0|false|no|off|)$/i.test(process.env.RAPTOR_FEC_BUILD_FROM_SOURCE?.trim() ?? '');

try {
  if (isAskedToBuild || !hasWorkingPrebuild()) buildFromSource();
} catch (error) {
  console.warn(`raptor-fec: ${error.message}`);
}
