import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('..', import.meta.url));

/** Points node-gyp at the running Node's own headers, where they exist, so that it downloads nothing. */
export function headerSettings() {
  const prefix = dirname(dirname(process.execPath));
  const usable = !process.env.npm_config_nodedir && existsSync(join(prefix, 'include/node/node_api.h'));
  return usable ? { npm_config_nodedir: prefix } : {};
}

/** Compiles the addon into build/, with the node-gyp that the package manager puts on the PATH. */
export function compileAddon(stdio) {
  return spawnSync('node-gyp configure build --jobs max --loglevel error', {
    cwd: root,
    env: { ...process.env, ...headerSettings() },
    shell: true,
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
    stdio,
  });
}
