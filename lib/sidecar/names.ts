// The names of the files that we put beside a protected one.

import { mayBeShortened, nameBeforeBackup } from '../disk/backup.js';
import { isTemporaryName } from '../disk/temporary.js';

export const SIDECAR_SUFFIX = '.raptor';
/** For a file as `repair` found it. */
export const DAMAGED_SUFFIX = '.damaged';
/** For a sidecar that was replaced, although its file may be the damaged one of the two. */
export const OLD_SUFFIX = '.old';

export function sidecarOf(path: string): string {
  return path + SIDECAR_SUFFIX;
}

/** The file that a sidecar of this name is for. */
export function originalOf(path: string): string | undefined {
  return /^(.*[^/\\])\.raptor$/s.exec(path)?.[1];
}

/** Whether this is a sidecar, a backup or a temporary file. `exists` is asked of the names that it would stand beside. */
export function isOwnOutput(path: string, exists: (path: string) => boolean): boolean {
  const original = originalOf(path);
  if (original !== undefined) return exists(original);
  if (isTemporaryName(path.replace(/.*[/\\]/s, ''))) return true;
  const oldSidecar = nameBeforeBackup(path, OLD_SUFFIX);
  const backedUp = oldSidecar === undefined ? nameBeforeBackup(path, DAMAGED_SUFFIX) : originalOf(oldSidecar);
  return (
    backedUp !== undefined &&
    (mayBeShortened(path) || exists(backedUp) || exists(sidecarOf(backedUp))) &&
    !exists(sidecarOf(path))
  );
}
