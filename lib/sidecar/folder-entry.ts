// Finds out what one name in a protected folder is, and whether it agrees with its sidecar.

import { node } from '../builtins.js';
import type { OpenFile } from '../disk/files.js';
import { statIfPresent, withInput } from '../disk/files.js';
import { isTemporaryName } from '../disk/temporary.js';
import type { Runner } from '../engine/runner.js';
import { digestOf } from '../packet-file/file-digest.js';
import type { RunnerFor } from '../workers/file-job.js';
import { originalOf, sidecarOf } from './names.js';
import type { SidecarState } from './sidecar-state.js';
import { isEdited, readSidecar, standsForItsFile } from './sidecar-state.js';

export type FolderEntry = { readonly path: string; readonly runner: Runner } & (
  | { readonly status: 'intact' | 'damaged' | 'changed' | 'missing'; readonly sidecar: SidecarState }
  /** 'unknown' has a `<file>.raptor` without a header. A 'packet file' needs no file beside it. */
  | { readonly status: 'unprotected' | 'unknown' | 'packet file'; readonly sidecar?: undefined }
);

async function compare(
  file: OpenFile,
  sidecar: SidecarState,
  runner: Runner,
): Promise<'intact' | 'damaged' | 'changed'> {
  const { layout, sha256 } = sidecar.header;
  const isRight = file.stats.size === layout.oti.transferLength && (await digestOf(file, runner)) === sha256;
  if (isRight && file.unreadableBytes === 0) return 'intact';
  return (await file.hasChanged()) || (await isEdited(file, sidecar)) ? 'changed' : 'damaged';
}

async function withoutSidecar(path: string, runner: Runner, runnerFor: RunnerFor): Promise<FolderEntry> {
  const original = originalOf(path);
  const sidecar = original === undefined ? undefined : await readSidecar(path, runner);
  if (original === undefined || sidecar === undefined) return { path, runner, status: 'unprotected' };
  const { layout } = sidecar.header;
  if (!standsForItsFile(sidecar)) return { path, runner, status: 'packet file' };
  return { path: original, runner: runnerFor(layout.oti.transferLength), status: 'missing', sidecar };
}

/** Gives nothing for what holds no bytes to protect: a temporary file, a pipe, or an unprotected link that leads nowhere. */
export async function examineEntry(path: string, runnerFor: RunnerFor): Promise<FolderEntry | undefined> {
  if (isTemporaryName(node.path.basename(path))) return undefined;
  const facts = await statIfPresent(path);
  if (facts === undefined && (await statIfPresent(sidecarOf(path))) !== undefined)
    return withoutSidecar(sidecarOf(path), runnerFor(0), runnerFor);
  // A name that is not UTF-8 seems absent too, and opening it gives the error that says so.
  if (facts === undefined ? !path.includes('\uFFFD') : facts.kind !== 'file') return undefined;
  return withInput(path, async (file) => {
    const runner = runnerFor(file.stats.size);
    if ((await statIfPresent(sidecarOf(path))) === undefined) return withoutSidecar(path, runner, runnerFor);
    const sidecar = await readSidecar(sidecarOf(path), runner);
    if (sidecar === undefined) return { path, runner, status: 'unknown' };
    return { path, runner, sidecar, status: await compare(file, sidecar, runner) };
  });
}
