import { Command } from 'commander';
import { VERSION } from '../version.js';
import { checkArguments } from './arguments.js';
import { addDecode } from './decode.js';
import { addDoctor } from './doctor.js';
import { addEncode } from './encode.js';
import { addExamples } from './flags.js';
import { addInfo } from './info.js';
import { addPregenerate } from './pregenerate.js';
import { addQueueCommands } from './queue.js';
import { reportError } from './report.js';
import { addSimulate } from './simulate.js';
import { watchFlags } from './typed-flags.js';

export function createProgram(): Command {
  const program = watchFlags(new Command('raptor-fec'))
    .description('Raptor forward error correction (RFC 5053)')
    .version(VERSION)
    .hook('preAction', checkArguments)
    .configureOutput({ outputError: (text) => reportError(text.replace(/^error: /, '')) });
  for (const add of [addEncode, addDecode, addInfo, addSimulate, addPregenerate, addQueueCommands, addDoctor])
    add(program);
  return addExamples(
    program,
    'encode video.mp4 --repair 20%',
    'decode video.mp4.raptor -o video.mp4',
    'help encode',
  );
}
