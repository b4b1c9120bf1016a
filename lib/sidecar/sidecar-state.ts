// What `<file>.raptor` says of its file, and making it again.

import type { Destination } from '../disk/atomic-output.js';
import { toFile } from '../disk/atomic-output.js';
import { backUp } from '../disk/backup.js';
import type { OpenFile } from '../disk/files.js';
import { changedError, withInput } from '../disk/files.js';
import { modifiedTimeOf } from '../disk/time-note.js';
import { isSameTime } from '../disk/times.js';
import type { Runner } from '../engine/runner.js';
import { isSidecar, sidecarLength } from '../packet-file/checksum-table.js';
import type { FileResult } from '../packet-file/encode-file.js';
import { planLike, writePacketFile } from '../packet-file/encode-file.js';
import type { Header } from '../packet-file/format.js';
import { isUndamaged } from '../packet-file/inspect.js';
import { withPacketFile } from '../packet-file/reader.js';
import { readTimeRecord } from '../packet-file/time-record.js';
import { OLD_SUFFIX, sidecarOf } from './names.js';

export interface SidecarState {
  readonly header: Header;
  readonly size: number;
  readonly isUndamaged: boolean;
  /** The file's mtime when the sidecar was made. Not every sidecar has it. */
  readonly recorded: bigint | undefined;
  /** The sidecar's own mtime. */
  readonly modified: bigint;
}

/** Gives nothing if the file is not a packet file, or has lost both of its headers. */
export function readSidecar(sidecar: string, runner: Runner): Promise<SidecarState | undefined> {
  return withPacketFile(sidecar, runner, async (reader, { stats: { size, modified } }) => {
    if (reader === undefined) return undefined;
    const { header, source } = reader;
    const recorded = await readTimeRecord(source, header.sha256);
    return { header, size, modified, recorded, isUndamaged: await isUndamaged(reader) };
  });
}

/** Whether the file has been written to since the sidecar was made, as far as its mtime tells. */
export async function isEdited(file: OpenFile, { recorded, modified }: SidecarState): Promise<boolean> {
  const says = (time: bigint): boolean =>
    recorded === undefined ? time > modified : !isSameTime(time, recorded);
  return says(file.stats.modified) && says(await modifiedTimeOf(file));
}

/** Whether its file should be beside it. That is not so for a whole packet file, an edge's, or one that adds to another. */
export function standsForItsFile({ header: { layout }, size }: SidecarState): boolean {
  return isSidecar(layout, size) && layout.hasFirstRepair;
}

/** Whether it is a file of `pregenerate`, which cannot locate damage. */
export function isForEdge({ header: { layout }, size }: SidecarState): boolean {
  return !layout.hasSource && layout.object.blockCount > 0 && !isSidecar(layout, size);
}

/** Whether it is more than a packet file, such as an archive that holds one. */
export function hasOtherBytes({ header: { layout }, size }: SidecarState): boolean {
  return size > (layout.hasSource ? layout.fileLength : sidecarLength(layout));
}

export function keepOldSidecar(sidecar: string): Promise<string> {
  return withInput(sidecar, (old) => backUp(old, OLD_SUFFIX));
}

/** Lets `check` see what was written before it takes the output's place. */
export function checkedBy(
  check: (result: FileResult) => Promise<void>,
  destination: Destination,
): Destination {
  return (inputs, write) =>
    destination(inputs, async (file) => {
      const result = await write(file);
      await check(result as FileResult);
      return result;
    });
}

/** Writes the sidecar again with the same packets, from a file that has been found right. */
export async function remakeSidecar(file: OpenFile, state: SidecarState, runner: Runner): Promise<void> {
  const { layout, sha256 } = state.header;
  const sidecar = sidecarOf(file.path);
  const plan = planLike(layout, isSidecar(layout, state.size), await modifiedTimeOf(file));
  const check = async (written: FileResult): Promise<void> => {
    if (written.sha256 !== sha256) throw changedError(file);
    if (hasOtherBytes(state)) await keepOldSidecar(sidecar);
  };
  runner.restartProgress();
  await writePacketFile(file, checkedBy(check, toFile(sidecar, {})), plan, runner);
}
