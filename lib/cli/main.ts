#!/usr/bin/env node
import { messageOf } from '../errors.js';

try {
  // Loaded here, so that a bad RAPTOR_FEC_KERNEL is one line like any other error.
  const { createProgram } = await import('./program.js');
  await createProgram().parseAsync();
} catch (error) {
  console.error(`raptor-fec: ${messageOf(error).replace(/\s*\n\s*/g, ' ')}`);
  process.exitCode ||= 1;
}
