import { messageOf, RaptorError } from '../errors.js';

/** One line on stderr, and a failing exit status. */
export function reportError(error: unknown): void {
  const hint =
    error instanceof RaptorError && error.code === 'ERR_RAPTOR_EXISTS' ? '; use --force to replace it' : '';
  console.error(
    `raptor-fec: ${messageOf(error)
      .trim()
      .replace(/\s*\n\s*/g, ' ')}${hint}`,
  );
  process.exitCode = 1;
}
