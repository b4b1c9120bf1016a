import { toFile } from '../disk/atomic-output.js';
import { withInput } from '../disk/files.js';
import { finishCorrection } from '../disk/time-note.js';
import { hasCode, messageOf } from '../errors.js';
import { planFile, writePacketFile } from '../packet-file/encode-file.js';
import type { FileJob, RunnerFor } from '../workers/file-job.js';
import type { FolderEntry } from './folder-entry.js';
import { examineEntry } from './folder-entry.js';
import { sidecarOf } from './names.js';
import { isPastRepair } from './protected-file.js';
import type { RepairDetails } from './repair-file.js';
import { repairPath } from './repair-file.js';
import { checkedBy, keepOldSidecar, remakeSidecar } from './sidecar-state.js';
import { repairInputsOf } from './verify-folder.js';

export interface RepairTask {
  readonly input: string;
  readonly backup: boolean;
}

/** Says what became of one file of a folder. */
export interface FileRepairOutcome extends Partial<RepairDetails> {
  readonly file: string;
  readonly status: 'intact' | 'repaired' | 'changed' | 'unprotected' | 'past repair';
  readonly damagedBytes?: number;
  readonly backup?: string | undefined;
  /** Where a sidecar that could not be read is kept. */
  readonly oldSidecar?: string | undefined;
  readonly reason?: string;
  readonly warnings?: readonly string[];
}

/** Nothing is left to check the file by, so it is protected as it is now. */
async function replaceSidecar({ path, runner }: FolderEntry): Promise<FileRepairOutcome> {
  let oldSidecar: string | undefined;
  const keepOld = async (): Promise<void> => {
    oldSidecar = await keepOldSidecar(sidecarOf(path));
  };
  await withInput(path, (file) => {
    const plan = planFile(file.stats.size, { source: false }, file.stats.modified);
    return writePacketFile(file, checkedBy(keepOld, toFile(sidecarOf(path), {})), plan, runner);
  });
  return { file: path, status: 'intact', hasRemadeSidecar: true, oldSidecar };
}

async function repairEntry(
  { input, backup }: RepairTask,
  runnerFor: RunnerFor,
): Promise<FileRepairOutcome | undefined> {
  const entry = await examineEntry(input, runnerFor);
  if (entry === undefined) return undefined;
  const { path: file, status, sidecar, runner } = entry;
  if (status === 'changed' || status === 'unprotected') return { file, status };
  if (status === 'unknown') return replaceSidecar(entry);
  if (status === 'intact') {
    await withInput(file, async (intact) => {
      if (!sidecar.isUndamaged) await remakeSidecar(intact, sidecar, runner);
      await finishCorrection(intact);
    });
    return { file, status, hasRemadeSidecar: !sidecar.isUndamaged };
  }
  try {
    const [result, details] = await repairPath(file, repairInputsOf(entry), { backup }, runner);
    const warnings = details.hasRemadeSidecar ? [] : result.warnings.map(messageOf);
    return {
      file,
      status: result.status,
      damagedBytes: result.damagedBytes,
      backup: result.backup,
      warnings,
      ...details,
    };
  } catch (error) {
    if (isPastRepair(error)) return { file, status: 'past repair', reason: error.message };
    throw error;
  }
}

export const repairJob: FileJob<RepairTask, FileRepairOutcome | undefined> = {
  name: 'repair',
  // Another thread may have mended the file meanwhile, under the name of another of its links.
  run: (task, runnerFor) =>
    repairEntry(task, runnerFor).catch((error) => {
      if (hasCode(error, 'ERR_RAPTOR_LENGTH')) return repairEntry(task, runnerFor);
      throw error;
    }),
};
