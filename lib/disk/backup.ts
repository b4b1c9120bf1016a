import { node } from '../builtins.js';
import { hasCode } from '../errors.js';
import { toFile } from './atomic-output.js';
import type { OpenFile } from './files.js';
import { copyFile } from './files.js';
import { setModified } from './times.js';

/** In bytes, on most file systems. */
const LONGEST_NAME = 255;

function withSuffix(path: string, suffix: string): string {
  const characters = [...path];
  while (Buffer.byteLength(node.path.basename(characters.join('')) + suffix) > LONGEST_NAME) characters.pop();
  return characters.join('') + suffix;
}

/** Copies a file to `<path><suffix>`, or to the first free one of `<path><suffix>.1` and so on. Returns the copy's path. */
export async function backUp(file: OpenFile, suffix: string): Promise<string> {
  for (let number = 0; ; number++) {
    const path = withSuffix(file.path, number === 0 ? suffix : `${suffix}.${number}`);
    // lstat, because a dangling link occupies the name too.
    if (node.fs.lstatSync(path, { throwIfNoEntry: false }) !== undefined) continue;
    try {
      await toFile(path, { overwrite: false })([file.stats], async (copy) => {
        await copyFile(file, copy);
        await setModified(copy, file.stats.modified);
      });
      return path;
    } catch (error) {
      // Another process has taken the name meanwhile.
      if (!hasCode(error, 'ERR_RAPTOR_EXISTS')) throw error;
    }
  }
}

/** Whether `backUp` may have shortened this name, in which case the original's name cannot be derived from it. */
export function mayBeShortened(path: string): boolean {
  return Buffer.byteLength(node.path.basename(path)) > LONGEST_NAME - 4;
}

/** The name that `backUp` made this one from, if it has that form. */
export function nameBeforeBackup(name: string, suffix: string): string | undefined {
  const unnumbered = name.replace(/\.[1-9]\d*$/, '');
  return unnumbered.endsWith(suffix) ? unnumbered.slice(0, -suffix.length) : undefined;
}
