import type { OpenBlock } from '../block/open-block.js';
import { checkApart, checkBytes, isBytes } from '../checks.js';
import { invalid } from '../errors.js';
import { BatchCursor, isBatch, type ReceivedBatch } from './batch-cursor.js';
import type { Acceptance, PacketSorter } from './packet-sorter.js';

/** With more packets at hand, an attempt waits for this surplus: it then rarely fails, and needs fewer XORs. */
export const GOOD_SURPLUS = 24;

export function checkPackets(packets: unknown, takesAsync: boolean): void {
  const isObject = typeof packets === 'object' && packets !== null && !isBytes(packets);
  if (isObject && (Symbol.iterator in packets || (takesAsync && Symbol.asyncIterator in packets))) return;
  const hint = isBatch(packets)
    ? ', such as [batch]'
    : isObject && Symbol.asyncIterator in packets
      ? ' (only decode takes an async one)'
      : '';
  throw invalid('packets', `an iterable of packets or batches${hint}`, packets);
}

export function isWorthSolving(block: Acceptance, surplus: number = GOOD_SURPLUS): block is OpenBlock {
  return typeof block !== 'string' && (block.isDetermined || block.surplus >= surplus);
}

/** Feeds packets and batches to a sorter, and stops wherever a block is ready. */
export class DecodeInput {
  readonly #sorter: PacketSorter;
  readonly #isReady: (block: Acceptance) => boolean;
  readonly #into: Uint8Array | undefined;
  #batch: BatchCursor | undefined;

  constructor(sorter: PacketSorter, isReady: (block: Acceptance) => boolean, into?: Uint8Array) {
    this.#sorter = sorter;
    this.#isReady = isReady;
    this.#into = into;
  }

  /** Whether `resume` must come before the next item. */
  get isInBatch(): boolean {
    return this.#batch?.isDone === false;
  }

  /** Takes a packet, or starts on a batch. Returns a block that is ready. */
  take(item: Uint8Array | ReceivedBatch): OpenBlock | undefined {
    if (this.#into?.length === 0) checkBytes('into', this.#into);
    if (isBatch(item)) {
      this.#batch = BatchCursor.of(item);
      if (this.#into !== undefined) checkApart(this.#into, this.#batch.bytes);
      return this.resume();
    }
    if (this.#into !== undefined && isBytes(item)) checkApart(this.#into, item);
    const block = this.#sorter.accept(item);
    return this.#isReady(block) && typeof block !== 'string' ? block : undefined;
  }

  /** Takes one more step's worth of the batch. */
  resume(): OpenBlock | undefined {
    return this.#batch && this.#sorter.acceptSome(this.#batch, this.#isReady);
  }
}
