import type { EsiRun } from '../block/block-code.js';
import type { BlockLayout } from '../block/layout.js';
import { checkOptions } from '../checks.js';
import { createSha256 } from '../digest.js';
import type { Destination, OutputOptions } from '../disk/atomic-output.js';
import { toFile } from '../disk/atomic-output.js';
import { changedError, type OpenFile, withInput } from '../disk/files.js';
import type { Path } from '../disk/paths.js';
import { fileRunner, type Runner, WORK_OPTIONS } from '../engine/runner.js';
import { settleAll } from '../parallel.js';
import type { Oti } from '../rfc5053/oti.js';
import type { EncodeOptions } from '../send/encode.js';
import type { EncodeSyncOptions } from '../send/encode-sync.js';
import { ENCODE_OPTIONS, type EncodingPlan, planEncoding } from '../send/encode-sync.js';
import { checkBlockOrder } from '../send/selection.js';
import { blockParts } from './block-parts.js';
import { ChecksumTable, sidecarLength } from './checksum-table.js';
import { type BlockContext, forEachBlock, hashInTurn } from './for-each-block.js';
import { FileLayout, HEADER_LENGTH } from './format.js';
import { encodeTimeRecord } from './time-record.js';

/** These are the options of `encodeFile`. */
export interface EncodeFileOptions extends EncodeOptions, OutputOptions {}

/** Describes the object that a file function has handled. */
export interface FileResult {
  /** Says how long the object is, and how it was cut. */
  readonly oti: Oti;
  /** This is the SHA-256 of the object, in hex. */
  readonly sha256: string;
}

export interface FilePlan extends EncodingPlan {
  readonly hasChecksums?: boolean;
  /** The original's mtime, for a file with checksums to record. */
  readonly modified?: bigint | undefined;
}

/** A file without source packets is used beside the original, and its checksums find the damage there. */
export function planFile(transferLength: number, options: EncodeSyncOptions, modified?: bigint): FilePlan {
  const plan = planEncoding(transferLength, options);
  checkBlockOrder(plan.selection);
  return { ...plan, hasChecksums: !plan.selection.source, modified };
}

/** The plan that gives the very packets of an existing file. */
export function planLike(layout: FileLayout, hasChecksums: boolean, modified: bigint | undefined): FilePlan {
  const { oti, G, object, hasSource } = layout;
  const selection = {
    source: hasSource,
    repairRun: (block: BlockLayout): EsiRun => layout.repairRecords(block).run,
  };
  return { oti, G, layout: object, selection, hasChecksums, modified };
}

export function plannedLength(plan: FilePlan): number {
  const layout = FileLayout.of(plan);
  if (!plan.hasChecksums) return layout.fileLength;
  return plan.modified === undefined ? new ChecksumTable(layout).fileLength : sidecarLength(layout);
}

/** Writes the records, and returns the digest of the very bytes that they were made from. */
async function writeRecords(
  input: OpenFile,
  output: OpenFile,
  plan: FilePlan,
  runner: Runner,
): Promise<string> {
  const layout = FileLayout.of(plan);
  const table = plan.hasChecksums ? new ChecksumTable(layout) : undefined;
  const hash = createSha256();
  const encoding = { layout, selection: plan.selection, table, runner };

  const writeBlock = async (block: BlockLayout, bytes: Buffer, { records }: BlockContext): Promise<void> => {
    let position = layout.offsetOf(layout.sourceRecords(block).index);
    for await (const part of blockParts(encoding, block, bytes, (length) => records.take(length))) {
      if (part.kind === 'records') {
        await output.write(part.bytes, position);
        position += part.bytes.length;
      } else if (table !== undefined) {
        for (const copy of table.copies) await output.write(part.bytes, copy + table.offsetOf(block.sbn));
      }
    }
  };
  await forEachBlock(plan.layout, runner, async (block, context) => {
    const bytes = await input.read(context.symbols.take(block.length), block.offset);
    if (bytes.length < block.length) throw changedError(input);
    await settleAll([writeBlock(block, bytes, context), hashInTurn(hash, bytes, context, runner)]);
  });
  return hash.digest('hex');
}

export async function writePacketFile(
  input: OpenFile,
  destination: Destination,
  plan: FilePlan,
  runner: Runner,
): Promise<FileResult> {
  return destination([input.stats], async (file) => {
    const sha256 = await writeRecords(input, file, plan, runner);
    if (await input.hasChanged()) throw changedError(input);
    const layout = FileLayout.of(plan);
    const header = layout.encodeHeader(sha256);
    for (const position of [0, layout.fileLength - HEADER_LENGTH]) await file.write(header, position);
    if (plan.hasChecksums && plan.modified !== undefined)
      await file.write(encodeTimeRecord(plan.modified, sha256), new ChecksumTable(layout).fileLength);
    return { oti: plan.oti, sha256 };
  });
}

/** Writes a packet file, in bounded memory. `output` appears whole or not at all. */
export async function encodeFile(
  input: Path,
  output: Path,
  options: EncodeFileOptions = {},
): Promise<FileResult> {
  checkOptions(options, [...ENCODE_OPTIONS, ...WORK_OPTIONS, 'overwrite']);
  const runner = fileRunner(options);
  const destination = toFile(output, options);
  return withInput(input, (file) =>
    writePacketFile(file, destination, planFile(file.stats.size, options, file.stats.modified), runner),
  );
}
