// Repair files whose source is gone.

import { fileRunner } from '../../codec/engine/runner.js';
import { messageOf, RaptorError, throwIfAborted } from '../../common/errors.js';
import { originalOf } from '../../common/file-names.js';
import { inParallel } from '../../common/parallel.js';
import type { PathFilter } from '../../common/path-filter.js';
import { quoted } from '../../node/disk/paths.js';
import { removeIfAbandoned } from '../../node/disk/temporary.js';
import { node } from '../../platform/builtins.js';
import { isInBucket } from '../stores/bucket-location.js';
import { type Facts, StoreFailure } from '../stores/store.js';
import type { Catalogue, Findings } from './catalogue.js';
import { isEdgeFile } from './refresh.js';

/** Tells of a `.raptor` file in the output that has no source. */
export interface Orphan {
  /** This is its absolute path, or its s3:// URL. */
  readonly output: string;
  /** Says whether `prune` has removed it, or in a dry run would have. */
  readonly removed: boolean;
  /** Says why `prune` has kept this one file, in words that may change between releases. */
  readonly reason?: string;
}

export interface OrphanOptions {
  readonly prune?: boolean | undefined;
  readonly dryRun?: boolean | undefined;
  readonly overwrite?: boolean | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly onOrphan?: ((orphan: Orphan) => void) | undefined;
}

const REQUESTS_AT_ONCE = 16;

export class Orphans {
  readonly #catalogue: Catalogue;
  readonly #options: OrphanOptions;
  readonly #onError: (error: unknown, location: string) => void;

  constructor(
    catalogue: Catalogue,
    options: OrphanOptions,
    onError: (error: unknown, location: string) => void,
  ) {
    this.#catalogue = catalogue;
    this.#options = options;
    this.#onError = onError;
  }

  get areWanted(): boolean {
    return this.#options.prune === true || this.#options.onOrphan !== undefined;
  }

  /** A folder with no source at all is more likely not mounted than emptied. */
  mayRemove({ hasFailed, emptyFolders }: Omit<Findings, 'names' | 'folders'>): boolean {
    const { prune, overwrite } = this.#options;
    return prune === true && !hasFailed && (emptyFolders.length === 0 || overwrite === true);
  }

  /** Goes through the whole output. Without a folder among the inputs, we cannot know which files the catalogue has. */
  async handleAll(findings: Findings): Promise<void> {
    const { output, filter, stores } = this.#catalogue;
    const { prune, dryRun, signal } = this.#options;
    const [store, mayRemove] = [stores.of(output), this.mayRemove(findings)];
    if (!this.areWanted || findings.folders.length === 0 || !(await store.isFolder(output))) return;
    const bySource: PathFilter | undefined =
      filter && ((name, isFolder) => filter(isFolder ? name : (originalOf(name) ?? name), isFolder));
    const files = store.list(output, { filter: bySource }, prune ? this.#onError : () => {});
    let hasAny = false;
    await inParallel(files, store.isRemote ? REQUESTS_AT_ONCE : 1, async ({ name, location, facts }) => {
      throwIfAborted(signal);
      const source = originalOf(name);
      if (source === undefined && mayRemove && !dryRun && !store.isRemote) removeIfAbandoned(location);
      if (
        source === undefined ||
        findings.names.has(source) ||
        !(await this.#isGone(source, findings.folders))
      )
        return;
      hasAny = true;
      const above = mayRemove ? await this.#folderAboveWith(source, findings.folders) : undefined;
      if (above === undefined) return this.handle(location, facts, mayRemove);
      const reason = `its source may be ${quoted(source)} in ${quoted(above)}, above the folder that was named`;
      this.#options.onOrphan?.({ output: location, removed: false, reason });
    });
    if (hasAny && prune && !mayRemove)
      this.#onError(notPrunedError(findings), findings.emptyFolders[0] ?? output);
  }

  /** For an output whose source is known to be gone. It may not exist. */
  async handle(output: string, known: Facts | undefined, mayRemove: boolean): Promise<void> {
    const { dryRun, signal, onOrphan } = this.#options;
    const store = this.#catalogue.stores.of(output);
    let [removed, reason] = [false, 'it is a link, or pregenerate did not write it'];
    try {
      const facts = known ?? (await store.examine(output));
      if (facts === undefined) return;
      const isOurs = (): Promise<boolean> =>
        store.withPacketFile(
          output,
          facts,
          fileRunner({ signal }),
          async (reader) => reader !== undefined && isEdgeFile(reader, facts.size),
        );
      const isRemovable = mayRemove && !(await store.isLink(output)) && (await isOurs());
      if (isRemovable && !dryRun) await store.remove(output, this.#catalogue.output);
      removed = isRemovable;
    } catch (error) {
      throwIfAborted(signal);
      if (error instanceof StoreFailure) throw error;
      // Another run may have removed it.
      if (await store.isGone(output)) return;
      this.#onError(error, output);
      reason = messageOf(error);
    }
    onOrphan?.({ output, removed, ...(mayRemove && !removed && { reason }) });
  }

  /** It may have come since the listing, or have been passed over. If that cannot be told, it counts as there. */
  async #isGone(name: string, folders: readonly string[]): Promise<boolean> {
    for (const folder of folders) if (await this.#catalogue.has(folder, name).catch(() => true)) return false;
    return true;
  }

  /** The source lies in a folder above an input if a glob or a subfolder was named in place of the catalogue. */
  async #folderAboveWith(name: string, folders: readonly string[]): Promise<string | undefined> {
    for (const folder of new Set(folders.flatMap(foldersAbove)))
      if (await this.#catalogue.has(folder, name).catch(() => false)) return folder;
    return undefined;
  }
}

function foldersAbove(location: string): string[] {
  const parent = node.path.dirname(location);
  return parent === location || /^s3:\/?$/.test(parent) ? [] : [parent, ...foldersAbove(parent)];
}

function notPrunedError({ hasFailed, emptyFolders: [empty] }: Findings): RaptorError {
  const reason = hasFailed
    ? 'the listing of the inputs had a failure'
    : `${quoted(empty)} has no source at all, as if it were ${isInBucket(empty) ? 'misspelt' : 'not mounted'}; to remove the repair files all the same, use --force, or the option overwrite`;
  return new RaptorError('ERR_RAPTOR_IO', `nothing was pruned, since ${reason}`);
}
