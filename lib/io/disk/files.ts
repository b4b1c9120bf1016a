import type { Stats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { node } from '../../builtins.js';
import { invalid, messageOf, RaptorError } from '../../errors.js';

export type Path = string | URL;

export function toPath(name: string, path: Path): string {
  if (path instanceof URL && path.protocol === 'file:') return node.url.fileURLToPath(path);
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return path;
  throw invalid(name, 'a path or a file URL', path);
}

export function quoted(path: string): string {
  return JSON.stringify(path);
}

export function systemCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Gives a system error our code and the user's path; the original is its `cause`. */
export async function attempt<Result>(
  action: string,
  path: string,
  operation: Promise<Result>,
): Promise<Result> {
  try {
    return await operation;
  } catch (cause) {
    const reason = messageOf(cause).replace(/^(\w+): (.*?), \w+( '.*)?$/s, '$2 ($1)');
    throw new RaptorError('ERR_RAPTOR_IO', `cannot ${action} ${quoted(path)}: ${reason}`, { cause });
  }
}

export function statIfPresent(path: string): Promise<Stats | undefined> {
  const stats = node.fs.promises.stat(path).catch((error) => {
    if (systemCode(error) !== 'ENOENT') throw error;
    return undefined;
  });
  return attempt('examine', path, stats);
}

export function notRegularError(action: string, path: string, stats: Stats): RaptorError {
  const kind = stats.isDirectory() ? 'a folder' : 'not a regular file';
  return new RaptorError('ERR_RAPTOR_IO', `cannot ${action} ${quoted(path)}: it is ${kind}`);
}

/** System calls take 31-bit lengths. */
const MOST_BYTES = 2 ** 30;

/** An open file whose reads and writes are whole, and whose errors name `path`. */
export class OpenFile {
  readonly path: string;
  readonly handle: FileHandle;
  /** As of opening. */
  readonly stats: Stats;

  private constructor(path: string, handle: FileHandle, stats: Stats) {
    this.path = path;
    this.handle = handle;
    this.stats = stats;
  }

  static async forReading(path: string): Promise<OpenFile> {
    // Without O_NONBLOCK, opening a named pipe would wait for a writer.
    const { O_RDONLY, O_NONBLOCK = 0 } = node.fs.constants;
    const handle = await attempt('read', path, node.fs.promises.open(path, O_RDONLY | O_NONBLOCK));
    const stats = await handle.stat();
    if (stats.isFile()) return new OpenFile(path, handle, stats);
    await handle.close();
    throw notRegularError('read', path, stats);
  }

  /** Creates the file `temporary`, which stands in for `path`. */
  static async create(path: string, temporary: string, mode: number): Promise<OpenFile> {
    const handle = await attempt('write', path, node.fs.promises.open(temporary, 'wx+', mode));
    return new OpenFile(path, handle, await handle.stat());
  }

  /** The start of `buffer`, filled as far as the file goes. */
  async read(buffer: Buffer, position: number): Promise<Buffer> {
    let done = 0;
    while (done < buffer.length) {
      const length = Math.min(MOST_BYTES, buffer.length - done);
      const { bytesRead } = await attempt(
        'read',
        this.path,
        this.handle.read(buffer, done, length, position + done),
      );
      if (bytesRead === 0) break;
      done += bytesRead;
    }
    return buffer.subarray(0, done);
  }

  async write(bytes: Uint8Array, position: number): Promise<void> {
    for (let done = 0; done < bytes.length; ) {
      const length = Math.min(MOST_BYTES, bytes.length - done);
      done += (await attempt('write', this.path, this.handle.write(bytes, done, length, position + done)))
        .bytesWritten;
    }
  }

  close(): Promise<void> {
    return attempt('close', this.path, this.handle.close());
  }
}

export async function withInput<Result>(
  input: Path,
  use: (file: OpenFile) => Promise<Result>,
): Promise<Result> {
  const file = await OpenFile.forReading(toPath('input', input));
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}
