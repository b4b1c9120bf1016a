import { checkBytes, optionalInteger } from '../checks.js';
import { allocate, touchPages } from '../engine/memory.js';
import type { Steps } from '../engine/steps.js';
import { RaptorError } from '../errors.js';
import { checkSha256, Verifier } from './digest.js';
import { incompleteError } from './incomplete.js';
import type { BlockLayout, ObjectLayout } from './layout.js';
import { type OnReject, Receiver } from './receiver.js';

export interface DecoderOptions {
  /** The object's SHA-256, as hex or bytes. Without it, a corrupted packet goes unnoticed. */
  sha256?: string | Uint8Array;
  /** Larger objects are refused at once. Default: 2 GiB. */
  maxObjectSize?: number;
  /** Told why a packet was rejected. */
  onReject?: OnReject;
}

export const DECODER_OPTIONS: readonly string[] = ['sha256', 'maxObjectSize', 'onReject'];

/** The object gets its buffer once this share of it has come, or at once if it is small. */
const EARNED_SHARE = 1 / 32;
const SMALL_OBJECT = 2 ** 21;
export const BYTES_PER_STEP: number = 2 ** 19;

/** Copies in slices, between which the event loop may take a turn. */
export function* copyBytes(target: Uint8Array, offset: number, source: Uint8Array): Steps {
  for (let start = 0, { length } = source; start < length; start += BYTES_PER_STEP) {
    target.set(checkBytes('data', source).subarray(start, start + BYTES_PER_STEP), offset + start);
    yield;
  }
}

/** From two packets, as one alone may be a short last packet. */
function estimateBytes(packets: readonly Uint8Array[]): number {
  return packets.length * Math.max(packets[0]?.length ?? 0, packets[1]?.length ?? 0);
}

/** An object being decoded in memory. Blocks are solved in their final place wherever they can be. */
export class Assembly {
  readonly receiver: Receiver;
  readonly sha256: string | undefined;
  #memory: Buffer | undefined;
  #object: Buffer | undefined;

  constructor(layout: ObjectLayout, options: DecoderOptions) {
    const limit =
      optionalInteger('maxObjectSize', options.maxObjectSize, 0, Number.MAX_SAFE_INTEGER) ?? 2 ** 31;
    if (layout.transferLength > limit) {
      throw new RaptorError(
        'ERR_RAPTOR_TOO_LARGE',
        `transferLength must be at most maxObjectSize, ${limit}, but is ${layout.transferLength}; use createDecodeStream or decodeFile`,
      );
    }
    this.sha256 = checkSha256(options.sha256);
    this.receiver = new Receiver(layout, (block) => this.#place(block), options.onReject);
  }

  /** The whole object, verified against a digest, by default the option's. */
  *result(sha256: string | undefined = this.sha256): Steps<Buffer> {
    if (!this.receiver.done) throw incompleteError(this.receiver.shortfall());
    this.#object ??= yield* this.#gather();
    const object = this.#object;
    checkBytes('the result', object);
    const verifier = new Verifier(sha256);
    yield* verifier.update(object);
    verifier.check();
    return object;
  }

  /**
   * Allocates the object at once if these packets could fill it. That starts a collection, which is best
   * run before our threads compete with it for the cores.
   */
  *expect(packets: readonly Uint8Array[]): Steps {
    if (estimateBytes(packets) >= this.receiver.layout.transferLength) this.#allocate();
    yield;
  }

  /** Before a block's first packet, where `packets` of them are at hand: readies the block's place. */
  *prepare(block: BlockLayout, packets: readonly Uint8Array[]): Steps {
    if (block.length < SMALL_OBJECT || estimateBytes(packets) < block.length) return;
    const place = this.#place(block);
    if (place !== undefined) yield* touchPages(place);
  }

  #allocate(): Buffer {
    const { transferLength: F, symbolSize: T } = this.receiver.layout;
    this.#memory ??= allocate(Math.ceil(F / T) * T);
    return this.#memory;
  }

  #place(block: BlockLayout): Buffer | undefined {
    const F = this.receiver.layout.transferLength;
    const isEarned = F <= SMALL_OBJECT || this.receiver.acceptedBytes >= F * EARNED_SHARE;
    if (this.#memory === undefined && !isEarned) return undefined;
    return this.#allocate().subarray(block.offset, block.offset + block.code.K * block.symbolSize);
  }

  *#gather(): Steps<Buffer> {
    const memory = this.#allocate();
    for (const receiver of this.receiver.blocks.values()) {
      if (!receiver.isPlaced) yield* copyBytes(memory, receiver.block.offset, receiver.take());
    }
    return memory.subarray(0, this.receiver.layout.transferLength);
  }
}
