import { Command } from 'commander';
import { VERSION } from '../version.js';
import { addSimulate } from './simulate.js';

export function createProgram(): Command {
  const program = new Command('raptor-fec')
    .description('Raptor forward error correction (RFC 5053)')
    .version(VERSION)
    .configureOutput({
      outputError: (text, write) =>
        write(
          `raptor-fec: ${text
            .replace(/^error: /, '')
            .trim()
            .replaceAll('\n', ' ')}\n`,
        ),
    });
  addSimulate(program);
  return program;
}
