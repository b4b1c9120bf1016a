// Runs before `npm pack`: refuses a binary that was not built from the present source.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../node-gyp.js';
import { binaryPath, sourceStamp, TARGETS } from './targets.js';

const folder = join(root, 'prebuilds');
const stamp = sourceStamp();
const binaries = readdirSync(folder, { recursive: true }).filter((path) => path.endsWith('.node'));
const stale = binaries.filter((path) => !readFileSync(join(folder, path)).includes(stamp));
const absent = Object.keys(TARGETS).filter((target) => !binaries.includes(binaryPath(target)));

if (stale.length > 0) {
  console.error(`These prebuilds are older than the source: ${stale.join(', ')}. Run "npm run prebuilds".`);
  process.exitCode = 1;
} else if (absent.length > 0) {
  console.warn(`This package has no prebuild for ${absent.join(', ')}.`);
}
