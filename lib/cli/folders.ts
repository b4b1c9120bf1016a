import { listFolders } from '../sidecar/folder-listing.js';
import type { FileJob } from '../workers/file-job.js';
import { forEachFile } from '../workers/for-each-file.js';
import { withProgress } from './progress.js';
import { printResult, reportError } from './report.js';

/** Counts files by what became of them, for a command's last line. */
export class Counts<Name extends string> {
  readonly #counts = new Map<Name | 'failed', number>();

  /** The first name is always shown, and the others if they occur. */
  constructor(names: readonly Name[]) {
    for (const name of [...names, 'failed' as const]) this.#counts.set(name, 0);
  }

  add(name: Name | 'failed'): void {
    this.#counts.set(name, (this.#counts.get(name) ?? 0) + 1);
  }

  print(): void {
    const shown = [...this.#counts].filter(([, count], i) => i === 0 || count > 0);
    printResult(shown.map(([name, count]) => `${count} ${name}`).join(', '));
  }
}

interface FolderWork<Settings, Result> {
  readonly label: string;
  readonly job: FileJob<Settings & { input: string }, Result | undefined>;
  readonly settings: Settings;
  readonly threads: number | undefined;
  onResult(result: Result): void;
  onFailure(file: string, error: Error): void;
}

/** Runs a job on each file under the folders, with a progress bar, and reports each failure. */
export function workOnFolders<Settings, Result>(
  folders: readonly string[],
  { label, job, settings, threads, onResult, onFailure }: FolderWork<Settings, Result>,
): Promise<void> {
  return withProgress(label, (draw) =>
    // Progress needs an extra listing of the folders, so it is asked for only on a terminal.
    forEachFile(
      job,
      listFolders(folders, settings),
      { threads, onProgress: process.stderr.isTTY ? draw : undefined },
      (outcome) => {
        if ('error' in outcome) {
          reportError(outcome.error, outcome.input);
          onFailure(outcome.input, outcome.error);
        } else if (outcome.result !== undefined) {
          onResult(outcome.result);
        }
      },
    ),
  );
}
