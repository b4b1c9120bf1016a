// Our own attributes in an FDT, which docs/flute-wire.md specifies. The schemas allow foreign attributes, and other receivers skip them.

export const STAMP_NAMESPACE = 'urn:raptor-fec:flute:1';
const PREFIX = 'rf';
export const SHA256_ATTRIBUTE: string = `${PREFIX}:SHA-256`;
export const MOST_REPEATS = 16;

/** What our sender says of itself on each FDT instance. */
export interface SenderStamp {
  /** Random, and new each time that a sender starts. */
  readonly run: string;
  /** When the sender last read its files, in milliseconds since 1970. It rises within a run. */
  readonly issued: number;
  /** The session has this many files, which are numbered from 0. */
  readonly files: number;
  /** A digest of their locations. */
  readonly names: string;
  /** A digest of their contents when the run started. */
  readonly contents: string;
  /** The sum of the files' revisions. */
  readonly changes: number;
  /** The sender takes files while it runs, so `files` counts those so far. */
  readonly isLive: boolean;
  /** The session is being closed in the middle of its files, so what they lack was never sent. */
  readonly isInterrupted?: boolean;
}

/** What our sender says of one file. */
export interface FileStamp {
  readonly number: number;
  /** How often the file has changed during the run. */
  readonly revision: number;
  /** The numbers under which a live sender has lately sent the same name and bytes. */
  readonly repeats?: readonly number[] | undefined;
}

type ReadAttributes = Readonly<Record<string, string | undefined>>;
type Written = Record<string, string | number | undefined>;

function countOf(text: string | undefined): number | undefined {
  return /^\d{1,15}$/.test(text ?? '') ? Number(text) : undefined;
}

/** A copy, since a slice would keep the whole FDT's text alive. */
function tokenOf(text: string | undefined): string | undefined {
  return text !== undefined && /^[\w-]{1,32}$/.test(text) ? Buffer.from(text).toString() : undefined;
}

export function stampAttributes({
  run,
  issued,
  files,
  names,
  contents,
  changes,
  isLive,
  isInterrupted,
}: SenderStamp): Written {
  return {
    [`xmlns:${PREFIX}`]: STAMP_NAMESPACE,
    [`${PREFIX}:Run`]: run,
    [`${PREFIX}:Issued`]: issued,
    [`${PREFIX}:Files`]: files,
    [`${PREFIX}:Names`]: names,
    [`${PREFIX}:Contents`]: contents,
    [`${PREFIX}:Changes`]: changes || undefined,
    [`${PREFIX}:Live`]: isLive ? 'true' : undefined,
    [`${PREFIX}:Interrupted`]: isInterrupted ? 'true' : undefined,
  };
}

/** A number is left out if it follows that of the File before. */
export function fileStampAttributes(
  { number, revision, repeats }: FileStamp,
  before: FileStamp | undefined,
): Written {
  return {
    [`${PREFIX}:Number`]: number === (before?.number ?? -1) + 1 ? undefined : number,
    [`${PREFIX}:Revision`]: revision || undefined,
    [`${PREFIX}:Repeats`]: repeats?.join(' '),
  };
}

export function hasStampNamespace(instance: ReadAttributes): boolean {
  return instance[`xmlns:${PREFIX}`] === STAMP_NAMESPACE;
}

export function readStamp(instance: ReadAttributes): SenderStamp | undefined {
  if (!hasStampNamespace(instance)) return undefined;
  const [run, names, contents] = ['Run', 'Names', 'Contents'].map((name) =>
    tokenOf(instance[`${PREFIX}:${name}`]),
  );
  const [issued, files, changes = 0] = ['Issued', 'Files', 'Changes'].map((name) =>
    countOf(instance[`${PREFIX}:${name}`]),
  );
  if (run === undefined || names === undefined || contents === undefined) return undefined;
  if (issued === undefined || files === undefined) return undefined;
  const [isLive, isInterrupted] = ['Live', 'Interrupted'].map(
    (name) => instance[`${PREFIX}:${name}`] === 'true',
  );
  return { run, issued, files, names, contents, changes, isLive, isInterrupted };
}

export function readFileStamp(file: ReadAttributes, before: FileStamp | undefined): FileStamp {
  return {
    number: countOf(file[`${PREFIX}:Number`]) ?? (before?.number ?? -1) + 1,
    revision: countOf(file[`${PREFIX}:Revision`]) ?? 0,
    repeats: file[`${PREFIX}:Repeats`]?.split(' ', MOST_REPEATS).flatMap((text) => countOf(text) ?? []),
  };
}
