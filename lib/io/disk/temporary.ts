import { node } from '../../builtins.js';
import { createSha256 } from '../../digest.js';
import { disk } from './calls.js';
import { onProcessEnd, removeQuietly } from './exit-cleanup.js';
import { OpenFile } from './files.js';
import { attempt } from './paths.js';

/** Of a fixed length, since the output's own name may be as long as names get. */
function temporaryPrefix(output: string): string {
  return `.raptor-${createSha256().update(node.path.basename(output)).digest('hex').slice(0, 12)}-`;
}

/** Removes what a killed process left while it was writing `output`. */
export async function removeTemporaries(output: string): Promise<void> {
  const { fs, path } = node;
  const folder = path.dirname(output);
  const prefix = temporaryPrefix(output);
  for (const name of await attempt('list', folder, fs.promises.readdir(folder))) {
    if (name.startsWith(prefix))
      await attempt('remove', name, fs.promises.rm(path.join(folder, name), { force: true }));
  }
}

let guard = (path: string): (() => void) => onProcessEnd(() => removeQuietly(path));

/** For a thread of our own, whose temporary files the main thread removes. */
export function leaveTemporariesToParent(): void {
  guard = () => () => {};
}

/** A new name beside `target`. */
export function temporaryName(target: string): string {
  const name = `${temporaryPrefix(target)}${node.crypto.randomUUID().slice(-12)}.tmp`;
  // Not normalised, since ".." after a link leads elsewhere than it seems to.
  const { dirname, isAbsolute, resolve, sep } = node.path;
  if (process.platform === 'win32') return resolve(dirname(target), name);
  return [...(isAbsolute(target) ? [] : [process.cwd()]), dirname(target), name].join(sep);
}

/** Lends a new file beside `target`, and removes it afterwards, on Ctrl-C and `process.exit()` too. */
export async function withTemporary<Result>(
  target: string,
  mode: number,
  use: (file: OpenFile, temporary: string) => Promise<Result>,
): Promise<Result> {
  const temporary = temporaryName(target);
  const forget = guard(temporary);
  let file: OpenFile | undefined;
  try {
    file = await OpenFile.create(target, temporary, mode);
    return await use(file, temporary);
  } finally {
    // A failure here must not hide the one that brought us here.
    await Promise.allSettled([file?.close().finally(() => disk().rm(temporary, { force: true }))]);
    forget();
  }
}
