import { node } from '../builtins.js';
import { RaptorError } from '../errors.js';
import { quoted } from '../io/disk/paths.js';
import { isFolder, walk } from '../io/disk/walk.js';

/** A file to pre-generate for, and where its packets go. Both paths are absolute. */
export interface Entry {
  readonly input: string;
  readonly output: string;
}

/** `input` is the folder that could not be listed, or the file that has no output of its own. */
type OnError = (error: unknown, input: string) => void;

/**
 * The files named, and those under the folders named, other than packet files. A folder's tree is mirrored in
 * `outputFolder`. A problem goes to `onError`, and the walk goes on.
 */
export async function* listCatalogue(
  inputs: readonly string[],
  outputFolder: string,
  onError: OnError,
): AsyncGenerator<Entry> {
  const { basename, join, resolve } = node.path;
  const outputRoot = resolve(outputFolder);
  const isWanted = (path: string, isSubfolder: boolean): boolean =>
    isSubfolder ? path !== outputRoot : !/\.raptor$|^\.raptor-.*\.tmp$/.test(basename(path));
  // One input alone cannot give two files the same output.
  const inputOf = inputs.length > 1 ? new Map<string, string>() : undefined;
  for (const named of inputs.map((path) => resolve(path))) {
    const isTree = await isFolder(named);
    for await (const input of isTree ? walk(named, isWanted, onError) : [named]) {
      const output = join(outputRoot, `${isTree ? input.slice(named.length) : basename(input)}.raptor`);
      const earlier = inputOf?.get(output);
      if (earlier === undefined) {
        inputOf?.set(output, input);
        yield { input, output };
      } else if (earlier !== input) {
        const message = `${quoted(input)} and ${quoted(earlier)} would both be written to ${quoted(output)}`;
        onError(new RaptorError('ERR_RAPTOR_INVALID_ARGUMENT', message), input);
      }
    }
  }
}
