import { checkOptions, checkSignal } from '../../checks.js';
import type { RaptorError } from '../../errors.js';
import type { Destination, OutputOptions } from '../disk/atomic-output.js';
import { toFile } from '../disk/atomic-output.js';
import { statIfPresent, withInput } from '../disk/files.js';
import type { Path } from '../disk/paths.js';
import { resolveLinks, toPath } from '../disk/paths.js';
import type { FileResult } from '../encode-file.js';
import { changedError } from '../encode-file.js';
import { HttpClient } from '../http/http-client.js';
import { fileBackground } from '../lanes.js';
import { localBytes, slideOver } from '../packet-file/byte-source.js';
import { Inputs } from '../packet-file/inputs.js';
import { conditionOf, decodeAlone, rewrite } from './packet-file-alone.js';
import type { RepairFiles, VerifyOptions } from './protected-file.js';
import { isPastRepair, ProtectedFile, repairInputs, VERIFY_OPTIONS } from './protected-file.js';

/** These are the options of `repairFile`. */
export interface RepairFileOptions extends VerifyOptions, OutputOptions {
  /** The right bytes are written to this file, and the damaged one is left as it is. */
  output?: Path | undefined;
}

/** Says what `repairFile` did. */
export interface RepairFileResult extends FileResult {
  /** Says whether the file was right already. */
  readonly status: 'intact' | 'repaired';
  /** About this many bytes were damaged, missing or surplus, as far as they were located. */
  readonly damagedBytes: number;
  /** Lists each repair file that was damaged or passed over, and why. */
  readonly warnings: readonly RaptorError[];
}

/** Where the result goes, and whether that is the file itself. */
async function destinationFor(
  path: string,
  { output, overwrite }: RepairFileOptions,
): Promise<[Destination, isInPlace: boolean]> {
  const other = toFile(output ?? path, { overwrite });
  const facts = await statIfPresent(path);
  if (output === undefined || (await resolveLinks(toPath('output', output))) === (await resolveLinks(path)))
    return [toFile(path, {}), true];
  return [(inputs, write) => other(facts === undefined ? inputs : [facts, ...inputs], write), false];
}

function copyTo(destination: Destination, path: string): Promise<void> {
  return withInput(path, (file) =>
    destination([], async (output) => {
      await slideOver(
        localBytes(file),
        { start: 0, end: file.stats.size, window: 2 ** 21 },
        async (bytes, position) => {
          await output.write(bytes, position);
          return bytes.length;
        },
      );
      if (file.unreadableBytes > 0 || (await file.hasChanged())) throw changedError(file);
    }),
  );
}

/** For the command, which has a client of its own. */
export async function repairWith(
  client: HttpClient,
  file: Path,
  repairFiles: RepairFiles | undefined,
  options: RepairFileOptions,
): Promise<RepairFileResult> {
  const background = fileBackground(options);
  const path = toPath('file', file);
  const [destination, isInPlace] = await destinationFor(path, options);
  const list = await repairInputs(path, repairFiles, client);
  if (list.length === 0) {
    const { header, isIntact, damagedBytes } = await conditionOf(path, background);
    if (!isIntact) await rewrite(path, header, destination, background);
    else if (header.layout.hasSource) await decodeAlone(path, header, background);
    if (isIntact && !isInPlace) await copyTo(destination, path);
    const { layout, sha256 } = header;
    return { oti: layout.oti, sha256, status: isIntact ? 'intact' : 'repaired', damagedBytes, warnings: [] };
  }
  const inputs = new Inputs(list, background, options.onWarning);
  const isAbsent = (await statIfPresent(path)) === undefined;
  return ProtectedFile.use({ path, isAbsent }, inputs, background, async (subject) => {
    const mend = async (): Promise<number | undefined> => {
      try {
        return await destination(await inputs.localFacts(), (output) =>
          subject.mend((bytes, offset) => output.write(bytes, offset)),
        );
      } catch (error) {
        if (isPastRepair(error) && (await subject.hasRightDigest())) return undefined;
        throw error;
      }
    };
    const damagedBytes = (await subject.seemsIntact()) ? undefined : await mend();
    const status = damagedBytes === undefined ? 'intact' : 'repaired';
    if (status === 'intact' && !isInPlace) {
      const others = await inputs.localFacts();
      await copyTo((_, write) => destination(others, write), path);
    }
    return { ...subject.object, status, damagedBytes: damagedBytes ?? 0, warnings: inputs.reportDamage() };
  });
}

/**
 * Finds and mends the damage in a file, from its repair files, by default `<file>.raptor`. The file is replaced only by
 * a result with the right digest. If it is past repair, the error says what is lacking.
 */
export async function repairFile(
  file: Path,
  repairFiles?: RepairFiles,
  options: RepairFileOptions = {},
): Promise<RepairFileResult> {
  checkOptions(options, [...VERIFY_OPTIONS, 'output', 'overwrite']);
  return repairWith(new HttpClient(options, checkSignal(options.signal)), file, repairFiles, options);
}
