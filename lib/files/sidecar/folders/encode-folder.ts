import type { EncodingOptions } from '../../../codec/encode/encoding-plan.js';
import { RaptorError } from '../../../common/errors.js';
import { makeFolder } from '../../../node/disk/atomic-output.js';
import type { OpenFile } from '../../../node/disk/files.js';
import { withInput } from '../../../node/disk/files.js';
import { quoted } from '../../../node/disk/paths.js';
import { removeIfAbandoned } from '../../../node/disk/temporary.js';
import { timeToRecord } from '../../../node/disk/time-note.js';
import type { FileJob, RunnerFor } from '../../../node/workers/file-job.js';
import { FileLayout } from '../../../packet-file/format.js';
import { node } from '../../../platform/builtins.js';
import { sidecarOf } from '../names.js';
import type { SidecarState } from '../sidecar-state.js';
import { hasOtherBytes, isEdited, isForEdge } from '../sidecar-state.js';
import { planSidecar, repairBytes, survivesSector } from '../strength.js';
import { narrowSidecars, type Replacement, remakeSidecar, writeSidecar } from '../write-sidecar.js';
import { examineEntry, type FolderEntry, type Listed } from './folder-entry.js';

export interface EncodeTask extends Listed {
  readonly options: EncodingOptions;
  readonly force: boolean;
}

/** Says what became of one file of a folder. */
export interface EncodeOutcome extends Replacement {
  readonly file: string;
  readonly sidecarPath: string;
  readonly status: 'protected' | 'renewed' | 'up to date' | 'damaged' | 'missing';
  /** The amount asked for was 'refused' for this file, gave it a sidecar that is 'too weak' to mend a bad sector, or only a 'weaker' one. */
  readonly weakness?: 'refused' | 'too weak' | 'weaker' | undefined;
}

/** Says why an existing output is not ours to renew, if it is not. */
function obstacleIn(sidecar: SidecarState | undefined, { source }: EncodingOptions): string | undefined {
  if (sidecar === undefined) return 'has no header that can be read';
  if (hasOtherBytes(sidecar)) return 'holds more than a packet file';
  if (sidecar.header.layout.hasSource)
    return 'holds source packets, which may be the last copy of an earlier version';
  if (isForEdge(sidecar)) return 'is a file of pregenerate';
  return source === false ? undefined : 'is a sidecar, which you renew by adding --repair-only';
}

/** A run that names no amount or parameter is content with whichever an earlier one chose. */
function isAsWanted(sidecar: SidecarState, wanted: FileLayout, options: EncodingOptions): boolean {
  const { header } = sidecar;
  if (isForEdge(sidecar)) return false;
  const { source, ...choices } = options;
  if (header.layout.hasSource !== source) return !source;
  if (Object.values(choices).every((choice) => choice === undefined)) return true;
  return wanted.encodeHeader(header.sha256).equals(header.bytes);
}

/** Whether the sidecar of an intact file would fail to find, or to tell from an edit, the damage that may come. */
async function isOutdated(sidecar: SidecarState, file: OpenFile): Promise<boolean> {
  const { header, stats, isUndamaged } = sidecar;
  return !isUndamaged || stats.size === header.layout.fileLength || isEdited(file, sidecar);
}

function weaknessOf(
  wanted: FileLayout,
  { status, sidecar }: FolderEntry,
  force: boolean,
): EncodeOutcome['weakness'] {
  if (wanted.hasSource) return undefined;
  const old = sidecar?.header.layout;
  const isLess = old !== undefined && repairBytes(wanted) < repairBytes(old);
  if (survivesSector(wanted)) return isLess && status === 'intact' ? 'weaker' : undefined;
  return !force && old !== undefined && (isLess || (old.recordCount > 0 && survivesSector(old)))
    ? 'refused'
    : 'too weak';
}

async function encodeOpenFile(
  file: OpenFile,
  entry: FolderEntry,
  task: EncodeTask,
): Promise<Omit<EncodeOutcome, 'file' | 'sidecarPath'>> {
  const { status, sidecar, sidecarPath: path, runner } = entry;
  const { options, force } = task;
  const wanted = FileLayout.of(planSidecar(file.stats.size, options));
  const weakness = weaknessOf(wanted, entry, force);
  const isRefused = weakness === 'refused';
  const obstacle = force ? undefined : obstacleIn(sidecar, options);
  const isRenewable = obstacle === undefined;
  if (status === 'intact' && !force && ((isRefused && isRenewable) || isAsWanted(sidecar, wanted, options))) {
    const isCurrent = sidecar.isUndamaged && !(isRenewable && (await isOutdated(sidecar, file)));
    if (!isCurrent) await remakeSidecar(file, sidecar, runner);
    return {
      status: isCurrent ? 'up to date' : 'renewed',
      weakness: isRefused && isRenewable ? weakness : undefined,
    };
  }
  if (status !== 'unprotected' && !isRenewable)
    throw new RaptorError('ERR_RAPTOR_EXISTS', `${quoted(path)} exists already, and ${obstacle}`);
  if (path !== sidecarOf(file.path)) await makeFolder(node.path.dirname(path));
  const chosen = isRefused ? { ...options, repair: undefined } : options;
  const replacement = await writeSidecar(
    file,
    {
      path,
      plan: planSidecar(file.stats.size, chosen, await timeToRecord(file)),
      overwrite: status !== 'unprotected',
      sha256: status === 'intact' ? sidecar.header.sha256 : undefined,
    },
    runner,
  );
  return { status: status === 'unprotected' ? 'protected' : 'renewed', weakness, ...replacement };
}

async function encodeEntry(task: EncodeTask, runnerFor: RunnerFor): Promise<EncodeOutcome | undefined> {
  removeIfAbandoned(task.input);
  const entry = await examineEntry(task, runnerFor);
  if (entry === undefined || entry.status === 'packet file') return undefined;
  const { path, sidecarPath, status, sidecar } = entry;
  if (status === 'missing') return { file: path, sidecarPath, status };
  return withInput(path, async (file) => {
    if (sidecar !== undefined) await narrowSidecars(file, sidecar);
    const outcome = status === 'damaged' ? { status } : await encodeOpenFile(file, entry, task);
    return { file: path, sidecarPath, ...outcome };
  });
}

export const encodeJob: FileJob<EncodeTask, EncodeOutcome | undefined> = { name: 'encode', run: encodeEntry };
