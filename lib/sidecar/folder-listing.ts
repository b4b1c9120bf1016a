import { node } from '../builtins.js';
import { isTemporaryName } from '../disk/temporary.js';
import type { IsWanted } from '../disk/walk.js';
import { walk } from '../disk/walk.js';
import type { Listing } from '../workers/for-each-file.js';
import { isOwnOutput } from './names.js';

/** A FileDecoder's state, and a FLUTE receiver's. */
const OWN_FOLDER = /\.raptor-partial$|^\.raptor-flute$/;

const isWanted: IsWanted = (path, isFolder, hasFile) => {
  const name = node.path.basename(path);
  return isFolder ? !OWN_FOLDER.test(name) : isTemporaryName(name) || !isOwnOutput(name, hasFile);
};

/** The files under some folders, without their sidecars and backups. A sidecar whose file is missing is listed itself. */
export function listFolders<Settings>(
  folders: readonly string[],
  settings: Settings,
): Listing<Settings & { input: string }> {
  return async function* (onError) {
    const roots = await Promise.all(
      folders.map(async (folder) => node.path.join(await node.fs.promises.realpath(folder), '/')),
    );
    for (const [i, folder] of folders.entries()) {
      // Two threads must not work on one file.
      if (roots.some((root, j) => roots[i].startsWith(root) && (root !== roots[i] || j < i))) continue;
      for await (const input of walk(folder, isWanted, onError)) yield { ...settings, input };
    }
  };
}
