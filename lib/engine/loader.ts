import { node } from '../builtins.js';
import { messageOf } from '../errors.js';
import type { Addon } from './addon.js';

/** The addon, or why there is none and what to do about it. */
export function loadAddon(): Addon | string {
  const { createRequire } = node.module;
  const { dirname } = node.path;
  try {
    const manifest = createRequire(import.meta.url).resolve('raptor-fec/package.json');
    return createRequire(manifest)('node-gyp-build')(dirname(manifest));
  } catch (error) {
    const cause = messageOf(error).trim().split('\n')[0];
    return `the native addon did not load (${cause}). Install a C++20 compiler, make and Python, then run "npm rebuild raptor-fec".`;
  }
}
