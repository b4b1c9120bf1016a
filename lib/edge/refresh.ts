import { node } from '../builtins.js';
import { createSha256, updateHash } from '../digest.js';
import type { Background } from '../engine/background.js';
import { RaptorError } from '../errors.js';
import { makeFolder, toFile } from '../io/disk/atomic-output.js';
import { OpenFile, statIfPresent, withInput } from '../io/disk/files.js';
import { writePacketFile } from '../io/encode-file.js';
import { fileBackground } from '../io/lanes.js';
import { localBytes } from '../io/packet-file/byte-source.js';
import { FileLayout, HEADER_LENGTH } from '../io/packet-file/format.js';
import { inspect } from '../io/packet-file/inspect.js';
import { PacketFileReader } from '../io/packet-file/reader.js';
import type { EncodingPlan } from '../send/encode-sync.js';
import { edgeBackground, type PregenerateOptions, planEdge } from './pregenerate.js';

async function digestOf(file: OpenFile, background: Background): Promise<string> {
  const hash = createSha256();
  const buffer = Buffer.allocUnsafe(Math.min(2 ** 21, file.stats.size));
  for (let position = 0; position < file.stats.size; position += buffer.length) {
    await background.run(updateHash(hash, await file.read(buffer, position)));
  }
  return hash.digest('hex');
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
  for (const position of [0, layout.fileLength - HEADER_LENGTH]) {
    // One byte more shows anything past the end.
    const found = await existing.source.read(Buffer.alloc(HEADER_LENGTH + Math.sign(position)), position);
    if (!found.equals(layout.encodeHeader(sha256))) return false;
  }
  if ((await digestOf(input, background)) !== sha256) return false;
  const { signal, threads } = background;
  const { intactRecords, hasMoved } = await inspect(existing, fileBackground({ signal, threads }));
  return intactRecords === layout.recordCount && !hasMoved;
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
export async function refresh(
  input: string,
  output: string,
  options: PregenerateOptions,
): Promise<'written' | 'up to date'> {
  const background = edgeBackground(options);
  return withInput(input, async (file) => {
    const plan = planEdge(file.stats.size, options);
    const state = options.overwrite ? 'stale' : await stateOf(output, file, plan, background);
    if (state === 'current') return 'up to date';
    await makeFolder(node.path.dirname(output));
    await writePacketFile(file, toFile(output, { overwrite: state === 'stale' }), plan, background);
    return 'written';
  });
}
