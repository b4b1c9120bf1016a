import { messageOf, RaptorError } from '../errors.js';

/** One line on stderr. `about` names the file, where the error does not. */
export function printError(error: unknown, about?: string): void {
  const hint =
    error instanceof RaptorError && error.code === 'ERR_RAPTOR_EXISTS' ? '; use --force to replace it' : '';
  const line = [about, messageOf(error).trim()].filter(Boolean).join(': ');
  console.error(`raptor-fec: ${line.replace(/\s*\n\s*/g, ' ')}${hint}`);
}

/** Also makes the exit status a failure. */
export function reportError(error: unknown, about?: string): void {
  printError(error, about);
  process.exitCode = 1;
}
