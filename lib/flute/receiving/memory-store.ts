import type { AnyDecoder } from '../../edge/trial-decode.js';
import { Decoder } from '../../receive/decoder.js';
import type { Oti } from '../../rfc5053/oti.js';
import type { WholeObject } from './delivery.js';
import { LIMITS, OVERHEAD_BYTES } from './limits.js';
import type { ObjectStore, StoreOwner } from './object-store.js';
import type { Workshop } from './workshop.js';

export function fitsMemory(oti: Oti): boolean {
  return (
    oti.transferLength <= LIMITS.smallFileBytes &&
    Math.ceil(oti.transferLength / oti.symbolSize) <= LIMITS.smallBlockSymbols
  );
}

/** The object, its repair symbols, and the state of each block. */
export function memoryFor({ transferLength, symbolSize, sourceBlocks }: Oti): number {
  return Math.ceil(1.25 * transferLength) + 4 * symbolSize + 32 * OVERHEAD_BYTES * sourceBlocks;
}

/** Holds the decoder of a small file. */
export class MemoryStore implements ObjectStore {
  readonly #decoder: Decoder;
  readonly #owner: StoreOwner;
  readonly #workshop: Workshop;

  constructor(oti: Oti, owner: StoreOwner, workshop: Workshop) {
    this.#decoder = new Decoder(oti);
    this.#owner = owner;
    this.#workshop = workshop;
  }

  get missingBytes(): number {
    const { oti, done, sorter } = this.#decoder;
    const symbols = done ? 0 : sorter.shortfall().reduce((sum, { needed }) => sum + needed, 0);
    return Math.min(oti.transferLength, symbols * oti.symbolSize);
  }

  push(packet: Buffer): void {
    if (this.#decoder.push(packet) === 'complete') this.#owner.onWhole();
  }

  async idle(): Promise<void> {}

  async decoder(): Promise<AnyDecoder> {
    return this.#decoder;
  }

  async finish(use: (object: WholeObject) => Promise<void>): Promise<void> {
    const bytes = this.#decoder.result();
    const cost = bytes.length + 32 * OVERHEAD_BYTES;
    this.#workshop.addBacklog(cost);
    try {
      await this.#workshop.inDeliveryLane(() => use(bytes));
    } finally {
      this.#workshop.addBacklog(-cost);
    }
    this.#decoder.close();
  }

  async close(): Promise<void> {
    this.#decoder.close();
  }
}
