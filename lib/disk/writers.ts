import { lstat, readdir, readlink } from 'node:fs/promises';
import { basename } from 'node:path';
import { inParallel } from '../parallel.js';
import { statIfPresent } from './files.js';

const OWNER_MAY_WRITE = 0o200;
const PROCESSES_AT_ONCE = 4;

/** Whether `openForWriting` can see the programs of this user. Windows moves no file that is open, which serves as well. */
export function canSeeWritersOf(uid: number): boolean {
  if (process.platform !== 'linux') return process.platform === 'win32';
  return [0, uid].includes(process.geteuid?.() ?? -1);
}

/**
 * The identities of the files with these names that a process has open for writing. Only Linux tells, and only of
 * the processes that this user may look into. The link of such a descriptor is writable (proc(5)).
 */
export async function openForWriting(names: ReadonlySet<string>): Promise<Set<string>> {
  const identities = new Set<string>();
  const list = (folder: string): Promise<string[]> => readdir(folder).catch(() => []);
  const look = async (link: string): Promise<void> => {
    // The name comes first, since examining any other file could hang on a server that is down.
    if (!((await lstat(link)).mode & OWNER_MAY_WRITE) || !names.has(basename(await readlink(link)))) return;
    const facts = await statIfPresent(link);
    if (facts !== undefined) identities.add(facts.identity);
  };
  const processes =
    process.platform === 'linux' ? (await list('/proc')).filter((name) => /^\d+$/.test(name)) : [];
  await inParallel(processes, PROCESSES_AT_ONCE, async (id) => {
    for (const descriptor of await list(`/proc/${id}/fd`))
      await look(`/proc/${id}/fd/${descriptor}`).catch(() => undefined);
  });
  return identities;
}
