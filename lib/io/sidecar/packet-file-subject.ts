// Verifies and repairs a packet file that has no repair file of its own.

import type { EsiRun } from '../../block/block-code.js';
import type { BlockLayout } from '../../block/layout.js';
import type { Background } from '../../engine/background.js';
import type { RaptorError } from '../../errors.js';
import { hasCode } from '../../errors.js';
import type { Destination } from '../disk/atomic-output.js';
import { withInput } from '../disk/files.js';
import { quoted } from '../disk/paths.js';
import { withTemporary } from '../disk/temporary.js';
import { writePacketFile } from '../encode-file.js';
import { localBytes } from '../packet-file/byte-source.js';
import { ChecksumReader } from '../packet-file/checksum-reader.js';
import { isHealthySize } from '../packet-file/checksum-table.js';
import type { Header } from '../packet-file/format.js';
import { HEADER_LENGTH } from '../packet-file/format.js';
import { Inputs, localInput } from '../packet-file/inputs.js';
import { inspect } from '../packet-file/inspect.js';
import { PacketFileReader } from '../packet-file/reader.js';
import type { WriteBlock } from './mending.js';
import { ProtectedFile } from './protected-file.js';

export interface Condition {
  readonly header: Header;
  readonly isIntact: boolean;
  readonly damagedBytes: number;
}

export async function conditionOf(path: string, background: Background): Promise<Condition> {
  return withInput(path, async (file) => {
    const reader = await PacketFileReader.open({ ...localBytes(file), close: async () => {} }, background);
    const { header, intactHeaders, intactRecords, hasMoved } = await inspect(reader, background);
    const { layout } = header;
    const damagedBytes =
      (layout.recordCount - intactRecords) * layout.recordLength + (2 - intactHeaders) * HEADER_LENGTH;
    const isIntact =
      damagedBytes === 0 &&
      !hasMoved &&
      isHealthySize(layout, file.stats.size) &&
      (await new ChecksumReader(reader).isIntact(layout.object.blockCount));
    return { header, isIntact, damagedBytes };
  });
}

/** Decodes the object, and checks its digest. It throws ERR_RAPTOR_INCOMPLETE or ERR_RAPTOR_CORRUPT. */
export async function decodeAlone(
  path: string,
  { layout }: Header,
  background: Background,
  write?: WriteBlock,
): Promise<void> {
  const inputs = new Inputs([localInput(path)], background, undefined);
  try {
    await ProtectedFile.use({ path, isAbsent: true }, inputs, background, (subject) => subject.mend(write));
  } catch (error) {
    if (layout.hasSource || !hasCode(error, 'ERR_RAPTOR_INCOMPLETE')) throw error;
    const message = `${quoted(path)} is damaged, and holds only repair packets; make it again from the original`;
    throw Object.assign(error as RaptorError, { message });
  }
}

/** Writes the packet file anew, with the same packets. */
export function rewrite(
  path: string,
  header: Header,
  destination: Destination,
  background: Background,
): Promise<unknown> {
  const { layout } = header;
  const { oti, G, object, hasSource } = layout;
  const selection = {
    source: hasSource,
    repairRun: (block: BlockLayout): EsiRun => layout.repairRecords(block).run,
  };
  const plan = { oti, G, layout: object, selection, hasChecksums: !hasSource };
  return destination([], (output) =>
    withTemporary(output.path, 0o600, async (scratch, temporary) => {
      await decodeAlone(path, header, background, (bytes, offset) => scratch.write(bytes, offset));
      background.restartProgress();
      return withInput(temporary, (file) =>
        writePacketFile(file, (_, write) => write(output), plan, background),
      );
    }),
  );
}
