import { node } from '../builtins.js';
import type { Background } from '../engine/background.js';
import { RaptorError } from '../errors.js';
import type { OutputOptions } from '../io/disk/atomic-output.js';
import { makeFolder, toFile } from '../io/disk/atomic-output.js';
import { OpenFile, statIfPresent, withInput } from '../io/disk/files.js';
import { writePacketFile } from '../io/encode-file.js';
import { digestOf } from '../io/file-digest.js';
import { localBytes } from '../io/packet-file/byte-source.js';
import { FileLayout } from '../io/packet-file/format.js';
import { hasAllRecords } from '../io/packet-file/inspect.js';
import { PacketFileReader } from '../io/packet-file/reader.js';
import type { EncodingPlan } from '../send/encode-sync.js';
import type { BackgroundFor, FileJob } from '../workers/file-job.js';
import type { Entry } from './catalogue.js';
import type { EdgeOptions } from './pregenerate.js';
import { planEdge } from './pregenerate.js';

export type Outcome = 'written' | 'up to date';

export interface RefreshTask extends Entry {
  readonly options: EdgeOptions & OutputOptions;
}

/** By content, since copying and deploying change file times. */
async function isCurrent(
  existing: PacketFileReader,
  input: OpenFile,
  plan: EncodingPlan,
  background: Background,
): Promise<boolean> {
  const layout = FileLayout.of(plan);
  const { sha256 } = existing.header;
  const header = layout.encodeHeader(sha256);
  if (
    existing.source.size !== layout.fileLength ||
    existing.isShifted ||
    !existing.header.bytes.equals(header)
  )
    return false;
  if ((await existing.intactHeaders()) < 2 || !(await hasAllRecords(existing))) return false;
  return (await digestOf(input, background)) === sha256 && input.unreadableBytes === 0;
}

async function stateOf(
  output: string,
  input: OpenFile,
  plan: EncodingPlan,
  background: Background,
): Promise<'current' | 'stale' | 'other'> {
  if ((await statIfPresent(output)) === undefined) return 'stale';
  let existing: PacketFileReader | undefined;
  try {
    existing = await PacketFileReader.open(localBytes(await OpenFile.forReading(output)), background);
    // A file that only contains a packet file, such as an archive, is not ours to replace.
    if (
      existing.header.layout.hasSource ||
      (existing.isShifted && (existing.source.size ?? 0) > existing.header.layout.fileLength)
    )
      return 'other';
    return (await isCurrent(existing, input, plan, background)) ? 'current' : 'stale';
  } catch (error) {
    if (error instanceof RaptorError && error.code === 'ERR_RAPTOR_FILE_FORMAT') return 'other';
    throw error;
  } finally {
    await existing?.source.close();
  }
}

/**
 * Like `pregenerate`, but it makes folders, and skips an output that is up to date. It replaces only a repair-only
 * packet file, unless `overwrite` is true, which rewrites any output.
 */
async function refresh(
  { input, output, options }: RefreshTask,
  backgroundFor: BackgroundFor,
): Promise<Outcome> {
  return withInput(input, async (file) => {
    const plan = planEdge(file.stats.size, options);
    const background = backgroundFor(file.stats.size);
    const state = options.overwrite ? 'stale' : await stateOf(output, file, plan, background);
    if (state === 'current') return 'up to date';
    background.restartProgress();
    await makeFolder(node.path.dirname(output));
    await writePacketFile(file, toFile(output, { overwrite: state === 'stale' }), plan, background);
    return 'written';
  });
}

export const refreshJob: FileJob<RefreshTask, Outcome> = { name: 'refresh', run: refresh };
