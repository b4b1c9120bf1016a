import { node } from '../../builtins.js';
import { checkType } from '../../checks.js';
import { createSha256 } from '../../digest.js';
import { RaptorError } from '../../errors.js';
import { attempt, notRegularError, OpenFile, quoted, statIfPresent, systemCode } from './files.js';

export interface OutputOptions {
  /** False refuses to replace an existing file. Default: true. */
  overwrite?: boolean;
}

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

/** Lends a new file beside `target`, and removes it afterwards, on Ctrl-C and `process.exit()` too. */
export async function withTemporary<Result>(
  target: string,
  mode: number,
  use: (file: OpenFile, temporary: string) => Promise<Result>,
): Promise<Result> {
  const { fs, path, crypto } = node;
  const temporary = path.resolve(
    path.dirname(target),
    `${temporaryPrefix(target)}${crypto.randomBytes(6).toString('hex')}.tmp`,
  );
  const { onExit } = await import('signal-exit');
  // Node ignores this signal, and reports EFBIG. With no other listener, signal-exit would make it fatal.
  if (process.listenerCount('SIGXFSZ') === 0) process.on('SIGXFSZ', () => {});
  const forget = onExit(() => fs.rmSync(temporary, { force: true }));
  let file: OpenFile | undefined;
  try {
    file = await OpenFile.create(target, temporary, mode);
    return await use(file, temporary);
  } finally {
    // A failure here must not hide the one that brought us here.
    await Promise.allSettled([file?.close().finally(() => fs.promises.rm(temporary, { force: true }))]);
    forget();
  }
}

function existsError(path: string): RaptorError {
  return new RaptorError('ERR_RAPTOR_EXISTS', `${quoted(path)} exists already`);
}

/** A link fails if the name is taken, which a rename does not. Some file systems have no links. */
async function moveWithoutReplacing(temporary: string, target: string): Promise<void> {
  try {
    await node.fs.promises.link(temporary, target);
  } catch (error) {
    if (systemCode(error) === 'EEXIST' || (await statIfPresent(target))) throw existsError(target);
    await attempt('write', target, node.fs.promises.rename(temporary, target));
  }
}

/** `path` gets all that `write` wrote, or stays as it was. It must not be one of `inputs`. */
export async function writeAtomically<Result>(
  path: string,
  { overwrite = true }: OutputOptions,
  inputs: readonly OpenFile[],
  write: (file: OpenFile) => Promise<Result>,
): Promise<Result> {
  checkType('overwrite', overwrite, 'boolean');
  const { promises } = node.fs;
  const existing = await statIfPresent(path);
  if (existing !== undefined) {
    if (!existing.isFile()) throw notRegularError('write', path, existing);
    if (inputs.some(({ stats }) => stats.ino === existing.ino && stats.dev === existing.dev)) {
      throw new RaptorError(
        'ERR_RAPTOR_INVALID_ARGUMENT',
        `the output must not be an input, but ${quoted(path)} is both`,
      );
    }
    if (!overwrite) throw existsError(path);
  }
  // A symbolic link stays one, and a private file stays private.
  const target = existing === undefined ? path : await attempt('write', path, promises.realpath(path));
  return withTemporary(target, (existing?.mode ?? 0o666) & 0o777, async (file, temporary) => {
    const result = await write(file);
    await attempt('write', path, file.handle.datasync());
    await file.close();
    await (overwrite
      ? attempt('write', path, promises.rename(temporary, target))
      : moveWithoutReplacing(temporary, target));
    return result;
  });
}
