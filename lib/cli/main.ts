#!/usr/bin/env node
import { reportError } from './report.js';

// A reader such as `head` may close the pipe early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') reportError(error);
});

try {
  // Loaded here, so that a bad RAPTOR_FEC_KERNEL is one line like any other error.
  const { createProgram } = await import('./program.js');
  await createProgram().parseAsync();
} catch (error) {
  reportError(error);
}
