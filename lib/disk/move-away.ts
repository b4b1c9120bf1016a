// Moves one version of a file into another folder. It replaces nothing, and never removes bytes that it has not copied.

import { randomUUID } from 'node:crypto';
import { open, rename, rm } from 'node:fs/promises';
import { dirname, join, parse } from 'node:path';
import { systemCode } from '../errors.js';
import { makeFolder, moveWithoutReplacing, toFile } from './atomic-output.js';
import { copyFile, statIfPresent, versionOf, withInput } from './files.js';
import { attempt, ioError } from './paths.js';
import { setModified } from './times.js';

const LONGEST_NAME_BYTES = 255;
const LONGEST_EXTENSION = 16;

/** Such as "report.20261224T120000Z.csv", and then "report.20261224T120000Z-2.csv". */
function withTime(path: string, tries: number): string {
  const { dir, base, ext } = parse(path);
  const extension = ext.length > LONGEST_EXTENSION ? '' : ext;
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '');
  const ending = `.${time}${tries > 1 ? `-${tries}` : ''}${extension}`;
  const stem = [...base.slice(0, base.length - extension.length)];
  while (Buffer.byteLength(stem.join('') + ending) > LONGEST_NAME_BYTES) stem.pop();
  return join(dir, stem.join('') + ending);
}

/** Makes an empty file under a name that was free. */
async function takeName(wanted: string, mode: number): Promise<string> {
  await makeFolder(dirname(wanted));
  for (let tries = 0; ; tries++) {
    const path = tries === 0 ? wanted : withTime(wanted, tries);
    try {
      await (await open(path, 'wx', mode)).close();
      return path;
    } catch (error) {
      if (systemCode(error) !== 'EEXIST') throw ioError('create', path, error);
    }
  }
}

async function versionAt(path: string, call: 'stat' | 'lstat'): Promise<string | undefined> {
  const facts = await statIfPresent(path, call);
  return facts && versionOf(facts);
}

/** Returns where the file is now, or nothing if it has gone or is no longer of this version. */
export async function moveAway(path: string, version: string, wanted: string): Promise<string | undefined> {
  const entry = await versionAt(path, 'lstat');
  const facts = await statIfPresent(path);
  if (facts === undefined || versionOf(facts) !== version) return undefined;
  /** Another file may have taken the name at the last moment. That one goes back. */
  const isTaken = async (moved: string): Promise<boolean> => {
    const isSame = (await versionAt(moved, 'lstat')) === entry;
    if (!isSame) await moveWithoutReplacing(moved, path);
    return isSame;
  };
  const target = await takeName(wanted, facts.mode & 0o777);
  const held = join(dirname(path), `.${randomUUID()}.sent`);
  try {
    const failure = await rename(path, target).then(
      () => undefined,
      (error: unknown) => error,
    );
    if (failure === undefined) return isTaken(target).then((isSame) => (isSame ? target : undefined));
    if (systemCode(failure) !== 'EXDEV') throw ioError('move', path, failure);
    await withInput(path, (from) =>
      toFile(target, {})([from.stats], async (copy) => {
        await copyFile(from, copy);
        await setModified(copy, from.stats.modified);
      }),
    );
    await attempt('move', path, rename(path, held));
  } catch (error) {
    await rm(target, { force: true });
    if (systemCode((error as Error).cause) === 'ENOENT' && (await versionAt(path, 'lstat')) === undefined)
      return undefined;
    throw error;
  }
  if (await isTaken(held)) await attempt('move', path, rm(held));
  return target;
}
