import { node } from '../builtins.js';
import { RaptorError } from '../errors.js';
import { attempt, quoted } from '../io/disk/paths.js';

/** A file to pre-generate for, and where its packets go. Both paths are absolute. */
export interface Entry {
  readonly input: string;
  readonly output: string;
}

/** `input` is the folder that could not be listed, or the file that has no output of its own. */
type OnError = (error: unknown, input: string) => void;

/** Links to files are followed. Links to folders are not, since they can form a loop. */
async function* walk(folder: string, outputFolder: string, onError: OnError): AsyncGenerator<string> {
  const { promises } = node.fs;
  const entries = await attempt('list', folder, promises.readdir(folder, { withFileTypes: true })).catch(
    (error) => onError(error, folder),
  );
  for (const entry of entries?.sort((a, b) => (a.name < b.name ? -1 : 1)) ?? []) {
    const path = node.path.join(folder, entry.name);
    if (entry.isDirectory()) {
      if (path !== outputFolder) yield* walk(path, outputFolder, onError);
    } else if (
      !/\.raptor$|^\.raptor-.*\.tmp$/.test(entry.name) &&
      !(entry.isSymbolicLink() && (await isFolder(path)))
    ) {
      yield path;
    }
  }
}

async function isFolder(path: string): Promise<boolean> {
  return (await node.fs.promises.stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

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
  // One input alone cannot give two files the same output.
  const inputOf = inputs.length > 1 ? new Map<string, string>() : undefined;
  for (const named of inputs.map((path) => resolve(path))) {
    const isTree = await isFolder(named);
    for await (const input of isTree ? walk(named, outputRoot, onError) : [named]) {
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
