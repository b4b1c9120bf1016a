import { node } from '../builtins.js';
import { attempt } from './paths.js';

export async function isFolder(path: string): Promise<boolean> {
  return (await node.fs.promises.stat(path).catch(() => undefined))?.isDirectory() ?? false;
}

/** `hasFile` says whether the same folder has a file of some name. */
export type IsWanted = (path: string, isFolder: boolean, hasFile: (name: string) => boolean) => boolean;

/** Lists the files under a folder, by name. Links to files count. Links to folders do not, since they can form a loop. */
export async function* walk(
  folder: string,
  isWanted: IsWanted,
  onError: (error: unknown, folder: string) => void,
): AsyncGenerator<string> {
  const { promises } = node.fs;
  const entries = await attempt('list', folder, promises.readdir(folder, { withFileTypes: true })).catch(
    (error) => onError(error, folder),
  );
  const files = new Set(entries?.filter((entry) => !entry.isDirectory()).map(({ name }) => name));
  const hasFile = (name: string): boolean => files.has(name);
  // Joined once, since normalising each path costs more than listing it.
  const prefix = node.path.join(folder, '_').slice(0, -1);
  for (const entry of entries?.sort((a, b) => (a.name < b.name ? -1 : 1)) ?? []) {
    const path = prefix + entry.name;
    if (!isWanted(path, entry.isDirectory(), hasFile)) continue;
    if (entry.isDirectory()) yield* walk(path, isWanted, onError);
    else if (!(entry.isSymbolicLink() && (await isFolder(path)))) yield path;
  }
}
