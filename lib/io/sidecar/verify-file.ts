import { checkOptions, checkSignal } from '../../checks.js';
import type { Background } from '../../engine/background.js';
import type { RaptorError } from '../../errors.js';
import { statIfPresent } from '../disk/files.js';
import type { Path } from '../disk/paths.js';
import { toPath } from '../disk/paths.js';
import type { FileResult } from '../encode-file.js';
import { HttpClient } from '../http/http-client.js';
import { fileBackground } from '../lanes.js';
import { Inputs } from '../packet-file/inputs.js';
import { conditionOf, decodeAlone } from './packet-file-alone.js';
import type { RepairFiles, VerifyOptions } from './protected-file.js';
import { isPastRepair, ProtectedFile, repairInputs, VERIFY_OPTIONS } from './protected-file.js';

export type { VerifyOptions } from './protected-file.js';

/** Says what state a file is in. */
export interface VerifyResult extends FileResult {
  /** Says whether the file is right, can be made right by `repairFile`, or cannot. */
  readonly status: 'intact' | 'repairable' | 'lost';
  /** For a repairable file, about this many bytes are damaged, missing or surplus, as far as they were located. */
  readonly damagedBytes: number;
  /** For a lost file, this is the error that `repairFile` would give. It says what is lacking. */
  readonly error?: RaptorError;
  /** Lists each repair file that was damaged or passed over, and why. */
  readonly warnings: readonly RaptorError[];
}

type Verdict = Pick<VerifyResult, 'status' | 'damagedBytes' | 'error'>;

const INTACT: Verdict = { status: 'intact', damagedBytes: 0 };

function lost(error: unknown): Verdict {
  if (isPastRepair(error)) return { status: 'lost', damagedBytes: 0, error };
  throw error;
}

async function verifyAlone(path: string, background: Background): Promise<VerifyResult> {
  const { header, isIntact, damagedBytes } = await conditionOf(path, background);
  const found: Verdict = isIntact ? INTACT : { status: 'repairable', damagedBytes };
  const verdict =
    isIntact && !header.layout.hasSource
      ? found
      : await decodeAlone(path, header, background).then(() => found, lost);
  return { oti: header.layout.oti, sha256: header.sha256, ...verdict, warnings: [] };
}

async function judge(subject: ProtectedFile): Promise<Verdict> {
  if (await subject.seemsIntact()) return INTACT;
  const verdict = await subject
    .mend()
    .then((damagedBytes): Verdict => ({ status: 'repairable', damagedBytes }), lost);
  return verdict.status === 'lost' && (await subject.hasRightDigest()) ? INTACT : verdict;
}

/** For the command, which has a client of its own. */
export async function verifyWith(
  client: HttpClient,
  file: Path,
  repairFiles: RepairFiles | undefined,
  options: VerifyOptions,
): Promise<VerifyResult> {
  const background = fileBackground(options);
  const path = toPath('file', file);
  const list = await repairInputs(path, repairFiles, client);
  if (list.length === 0) return verifyAlone(path, background);
  const inputs = new Inputs(list, background, options.onWarning);
  const isAbsent = (await statIfPresent(path)) === undefined;
  return ProtectedFile.use({ path, isAbsent }, inputs, background, async (subject) => {
    const verdict = await judge(subject);
    if (verdict.status !== 'intact')
      return { ...subject.object, ...verdict, warnings: inputs.reportDamage() };
    const damage = await subject.auditRepairFiles();
    for (const warning of damage) options.onWarning?.(warning);
    return { ...subject.object, ...verdict, warnings: [...inputs.failures, ...damage] };
  });
}

/**
 * Checks a file against its repair files, by default `<file>.raptor`, and writes nothing. It calls a file repairable
 * only once it has rebuilt it in passing, and found the digest right. A packet file can be checked by itself.
 */
export async function verifyFile(
  file: Path,
  repairFiles?: RepairFiles,
  options: VerifyOptions = {},
): Promise<VerifyResult> {
  checkOptions(options, VERIFY_OPTIONS);
  return verifyWith(new HttpClient(options, checkSignal(options.signal)), file, repairFiles, options);
}
