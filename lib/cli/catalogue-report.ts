import { hasCode, plural } from '../common/errors.js';
import type { PregenerateResult } from '../edge/catalogue/options.js';
import type { Orphan } from '../edge/catalogue/orphans.js';
import { printError, printLine, printResult, raiseExitStatus } from './report.js';

export interface ReportFlags {
  json?: boolean;
  dryRun?: boolean;
  prune?: boolean;
  watch?: boolean;
}

/** Prints what `pregenerate` does. */
export class CatalogueReport {
  readonly #flags: ReportFlags;
  readonly #counts = { written: 0, 'up to date': 0, failed: 0 };
  #removed = 0;
  #denied = 0;

  constructor(flags: ReportFlags) {
    this.#flags = flags;
  }

  get isEmpty(): boolean {
    return Object.values(this.#counts).every((count) => count === 0);
  }

  readonly onResult = ({ input, output, outcome, error }: PregenerateResult): void => {
    this.#counts[outcome]++;
    const { code, message } = (error ?? {}) as NodeJS.ErrnoException;
    if (this.#flags.json) this.#printJson({ input, output, outcome, code, reason: message });
    else if (outcome === 'written') printResult(`${output}: ${this.#done('written')}`);
    if (outcome !== 'failed') return;
    // A watcher tries each file again, and being stopped is how it is meant to end.
    if (!this.#flags.watch) raiseExitStatus(1);
    // A missing permission fails every file alike.
    if (this.#flags.watch || !hasCode(error, 'ERR_RAPTOR_FORBIDDEN') || this.#denied++ === 0)
      printError(error, input);
  };

  readonly onOrphan = ({ output, removed, reason }: Orphan): void => {
    this.#removed += Number(removed);
    if (this.#flags.json) this.#printJson({ output, removed, reason });
    else if (removed) printResult(`${output}: ${this.#done('removed')}`);
    else
      printResult(
        `${output}: has no source among the inputs, and was left as it is${reason ? `, since ${reason}` : ''}`,
      );
  };

  printSummary(): void {
    const { json, prune, dryRun } = this.#flags;
    if (this.#denied > 1)
      printLine(`access was denied for ${plural(this.#denied - 1, 'more file')}; --json lists them`);
    if (json) return;
    const counts = Object.entries({ ...this.#counts, ...(prune && { removed: this.#removed }) });
    const summary = counts.map(([outcome, count]) => `${count} ${outcome}`).join(', ');
    printResult(dryRun ? `${summary} (a dry run, which changed nothing)` : summary);
  }

  #done(action: string): string {
    return this.#flags.dryRun ? `would be ${action}` : action;
  }

  #printJson(fields: object): void {
    printResult(JSON.stringify({ ...fields, dryRun: this.#flags.dryRun }));
  }
}
