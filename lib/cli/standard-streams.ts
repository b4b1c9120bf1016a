// "-" as a file name. The bytes pass through a temporary file, so nothing is written before it has been checked.

import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Destination } from '../io/disk/atomic-output.js';
import { toFile } from '../io/disk/atomic-output.js';
import type { OpenFile } from '../io/disk/files.js';
import { ioError, systemCode } from '../io/disk/paths.js';
import { withTemporary } from '../io/disk/temporary.js';
import { reportError } from './report.js';

export const STANDARD = '-';
const CHUNK = 2 ** 20;

function withSpool<Result>(use: (file: OpenFile, path: string) => Promise<Result>): Promise<Result> {
  return withTemporary(join(tmpdir(), 'raptor-fec'), 0o600, use);
}

/** A reader such as `head` may close the pipe early, which ends the command quietly. */
function writeOut(bytes: Buffer): Promise<void> {
  return new Promise((resolve) => {
    process.stdout.write(bytes, (error) => {
      if (!error) return resolve();
      if (systemCode(error) !== 'EPIPE') reportError(ioError('write', 'stdout', error));
      process.exit();
    });
  });
}

const toStdout: Destination = (_inputs, write) =>
  withSpool(async (file) => {
    const result = await write(file);
    const buffer = Buffer.allocUnsafe(CHUNK);
    for (let position = 0, length = CHUNK; length === CHUNK; position += length) {
      const bytes = await file.read(buffer, position);
      length = bytes.length;
      await writeOut(bytes);
    }
    return result;
  });

export function destinationOf(output: string, overwrite: boolean): Destination {
  return output === STANDARD ? toStdout : toFile(output, { overwrite });
}

/** Prints to stdout, unless that carries the output itself. */
export function printerFor(output: string): (line: string) => void {
  return output === STANDARD ? console.error : console.log;
}
