import type { Holder } from './limits.js';
import { highest } from './limits.js';
import type { Workshop } from './workshop.js';

/** The files that were last given a packet are the ones that are being sent now. */
const ACTIVE_FILES = 64;
const IDLE_MILLISECONDS = 2000;

/** An open file, which can be made to give up its decoder. It then calls `leave`. */
export interface Tenant {
  readonly lastUsed: number;
  vacate(): void;
}

/** Holds the files of one session that have a decoder, within the limits that all sessions share. */
export class OpenFiles {
  readonly #workshop: Workshop;
  /** In the order of their last use, with what each holds. */
  readonly #inMemory = new Map<Tenant, number>();
  readonly #onDisk = new Set<Tenant>();
  #lastUsed: Tenant | undefined;

  /** The newest of the idle files goes. If the oldest did, a carousel of too many short files would finish none. */
  readonly #memoryHolder: Holder = {
    evict: () => [...this.#inMemory.keys()][Math.max(0, this.#inMemory.size - ACTIVE_FILES)].vacate(),
  };
  readonly #diskHolder: Holder = { evict: () => this.#idlestOnDisk()?.vacate() };

  constructor(workshop: Workshop) {
    this.#workshop = workshop;
  }

  admitToMemory(tenant: Tenant, bytes: number): void {
    this.#workshop.memory.reserve(this.#memoryHolder, bytes);
    this.#inMemory.set(tenant, bytes);
    this.#lastUsed = tenant;
  }

  noteUse(tenant: Tenant): void {
    const bytes = tenant === this.#lastUsed ? undefined : this.#inMemory.get(tenant);
    this.#lastUsed = tenant;
    if (bytes !== undefined && this.#inMemory.delete(tenant)) this.#inMemory.set(tenant, bytes);
  }

  /** Returns false if this session has its share of the places, and all its files there are still being sent. */
  admitToDisk(tenant: Tenant): boolean {
    const { placesOnDisk } = this.#workshop;
    const idlest = placesOnDisk.hasShare(this.#diskHolder, 1) ? this.#idlestOnDisk() : undefined;
    if (idlest !== undefined && Date.now() - idlest.lastUsed < IDLE_MILLISECONDS) return false;
    idlest?.vacate();
    placesOnDisk.reserve(this.#diskHolder, 1);
    this.#onDisk.add(tenant);
    return true;
  }

  leave(tenant: Tenant): void {
    this.#workshop.memory.giveBack(this.#memoryHolder, this.#inMemory.get(tenant) ?? 0);
    this.#inMemory.delete(tenant);
    if (this.#onDisk.delete(tenant)) this.#workshop.placesOnDisk.giveBack(this.#diskHolder, 1);
  }

  #idlestOnDisk(): Tenant | undefined {
    return highest(this.#onDisk, ({ lastUsed }) => -lastUsed);
  }
}
