// `npm start`: the running Node executable loses packets and comes back. Further arguments go to `simulate`.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { root } from './node-gyp.js';

const simulate = ['simulate', process.execPath, '--loss', '10%', '--repair', '20%', ...process.argv.slice(2)];
const { status } = spawnSync(process.execPath, [join(root, 'dist/cli/main.js'), ...simulate], {
  stdio: 'inherit',
});
process.exitCode = status ?? 1;
