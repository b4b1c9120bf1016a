import { quoted } from '../disk/paths.js';
import type { FileJob, RunnerFor } from '../workers/file-job.js';
import type { FolderEntry } from './folder-entry.js';
import { examineEntry } from './folder-entry.js';
import { sidecarOf } from './names.js';
import type { RepairInputs } from './repair-inputs.js';
import { ownSidecar } from './repair-inputs.js';
import { isForEdge } from './sidecar-state.js';
import { verifyPath } from './verify-file.js';

/** Says what state one file of a folder is in. */
export interface FileCheck {
  readonly file: string;
  readonly status: 'intact' | 'damaged' | 'changed' | 'missing' | 'unprotected';
  readonly sidecar: 'intact' | 'damaged' | 'none';
  /** Present for a file that is damaged or missing. */
  readonly repairable?: boolean;
  readonly damagedBytes?: number;
  /** Why it cannot be mended, or cannot be checked. */
  readonly reason?: string;
}

export function repairInputsOf({ path, status }: FolderEntry): RepairInputs {
  return status === 'packet file' ? { list: [], isNamedAfterFile: false } : ownSidecar(path);
}

async function verifyEntry(
  { input }: { input: string },
  runnerFor: RunnerFor,
): Promise<FileCheck | undefined> {
  const entry = await examineEntry(input, runnerFor);
  if (entry === undefined) return undefined;
  const { path: file, status, runner } = entry;
  if (status === 'unknown') {
    const reason = `it cannot be checked, since ${quoted(sidecarOf(file))} is not a packet file, or has lost both copies of its header`;
    return { file, status: 'unprotected', sidecar: 'damaged', reason };
  }
  const sidecar = entry.sidecar === undefined ? 'none' : entry.sidecar.isUndamaged ? 'intact' : 'damaged';
  if (status === 'intact' && isForEdge(entry.sidecar)) {
    const reason = `${quoted(sidecarOf(file))} was made for an edge, and has no checksums to locate damage by`;
    return { file, status: 'unprotected', sidecar, reason };
  }
  if (status === 'intact' || status === 'changed' || status === 'unprotected')
    return { file, status, sidecar };
  const { status: verdict, damagedBytes, error } = await verifyPath(file, repairInputsOf(entry), runner);
  if (verdict === 'intact') return { file, status: 'intact', sidecar };
  const found = { file, status: status === 'missing' ? status : 'damaged', sidecar } as const;
  return error === undefined
    ? { ...found, repairable: true, damagedBytes }
    : { ...found, repairable: false, reason: error.message };
}

export const verifyJob: FileJob<{ input: string }, FileCheck | undefined> = {
  name: 'verify',
  run: verifyEntry,
};
