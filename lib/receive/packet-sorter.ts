import type { ObjectLayout, Rejection } from '../block/layout.js';
import { checkType, isBytes, notBytesError } from '../checks.js';
import { paddedView } from '../engine/memory.js';
import type { RaptorError, Shortfall } from '../errors.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../rfc5053/payload-id.js';
import type { Steps } from '../steps.js';
import { incompleteError } from './incomplete.js';
import { checkPayload } from './packet-check.js';
import { PendingBlock, type Placement } from './pending-block.js';

/** Is told why a packet was rejected. */
export type OnReject = (rejection: Rejection, packet: Uint8Array) => void;

/** Says what one block still lacks. */
export interface MissingBlock extends Shortfall {
  /** Lists the source symbols that have not come. */
  readonly sourceEsis: number[];
}

/** Holds an object's pending blocks, and sorts each good packet into one. The caller decides when, and where, to solve them. */
export class PacketSorter {
  readonly layout: ObjectLayout;
  readonly #blocks = new Map<number, PendingBlock>();
  readonly #place: Placement;
  readonly #onReject: OnReject | undefined;
  #solvedBlocks = 0;
  #acceptedBytes = 0;
  /** For each reason, how many packets were rejected, and the first one's message. */
  readonly #rejected = new Map<Rejection['reason'], { count: number; message: string }>();

  constructor(layout: ObjectLayout, place: Placement, onReject: OnReject | undefined) {
    checkType('onReject', onReject, 'function');
    this.layout = layout;
    this.#place = place;
    this.#onReject = onReject;
  }

  get done(): boolean {
    return this.openBlocks === 0;
  }

  get openBlocks(): number {
    return this.layout.blockCount - this.#solvedBlocks;
  }

  get acceptedBytes(): number {
    return this.#acceptedBytes;
  }

  /** The blocks that have had a symbol. */
  get blocks(): ReadonlyMap<number, PendingBlock> {
    return this.#blocks;
  }

  /** Returns the block that took a new symbol from the packet, or else why none did. */
  accept(packet: Uint8Array): PendingBlock | 'duplicate' | 'unneeded' | 'rejected' {
    if (!isBytes(packet)) throw notBytesError('packet', packet);
    const { layout } = this;
    const length = packet.length - PAYLOAD_ID_LENGTH;
    if (length <= 0) {
      const message = `a packet must hold a Payload ID and a symbol, but is ${packet.length} bytes`;
      return this.#reject({ reason: 'length', message }, packet);
    }
    const { sbn, esi } = readPayloadId(packet, 0);
    if (sbn >= layout.blockCount) {
      const message = `the block number must be below ${layout.blockCount}, but is ${sbn}`;
      return this.#reject({ reason: 'sbn', message }, packet);
    }
    let pending = this.#blocks.get(sbn);
    const block = pending?.block ?? layout.block(sbn);
    const rejection = checkPayload(layout, block, esi, length);
    if (rejection !== undefined) return this.#reject(rejection, packet);
    if (pending === undefined) {
      pending = new PendingBlock(block, this.#place);
      this.#blocks.set(sbn, pending);
    }
    if (pending.isDetermined) return 'unneeded';
    const id = block.code.firstId(esi);
    if (length !== layout.symbolSize) return this.#addSymbols(pending, id, packet) ? pending : 'duplicate';
    if (!pending.add(id, packet, PAYLOAD_ID_LENGTH)) return 'duplicate';
    this.#acceptedBytes += length;
    return pending;
  }

  /** Returns whether the block is now solved. Only one attempt at a block may run at a time. */
  *solve(block: PendingBlock): Steps<boolean> {
    if (!(yield* block.solve())) return false;
    this.#solvedBlocks++;
    return true;
  }

  shortfall(): Shortfall[] {
    const blocks: Shortfall[] = [];
    for (let sbn = 0; sbn < this.layout.blockCount; sbn++) {
      const needed = this.#blocks.get(sbn)?.needed() ?? this.layout.block(sbn).code.K;
      if (needed > 0) blocks.push({ sbn, needed });
    }
    return blocks;
  }

  incompleteError(): RaptorError {
    const causes = [...this.#rejected.values()].map(
      ({ count, message }) =>
        `${count === 1 ? '1 packet was' : `${count} packets were`} rejected (${message})`,
    );
    return incompleteError(this.shortfall(), causes.join('; '));
  }

  missing(): MissingBlock[] {
    return this.shortfall().map(({ sbn, needed }) => {
      const hasCome = this.#blocks.get(sbn)?.snapshot();
      const { K, isSystematic } = this.layout.block(sbn).code;
      let esis: number[] | undefined;
      return {
        sbn,
        needed,
        // Listed on demand, since an OTI alone can claim half a billion of them.
        get sourceEsis(): number[] {
          esis ??= Array.from({ length: isSystematic ? K : 0 }, (_, esi) => esi).filter(
            (esi) => !hasCome?.(esi),
          );
          return esis;
        },
      };
    });
  }

  release(): void {
    for (const block of this.#blocks.values()) block.release();
    this.#blocks.clear();
  }

  #addSymbols(pending: PendingBlock, firstId: number, packet: Uint8Array): boolean {
    const { symbolSize: T, code } = pending.block;
    const length = packet.length - PAYLOAD_ID_LENGTH;
    if (length % T === 0 && pending.addRun(firstId, length / T, packet)) {
      this.#acceptedBytes += length;
      return true;
    }
    const idLimit = firstId < code.K ? code.K : code.idLimit;
    const before = this.#acceptedBytes;
    for (
      let id = firstId, start = PAYLOAD_ID_LENGTH;
      start < packet.length && id < idLimit;
      id++, start += T
    ) {
      if (!pending.isDetermined && pending.add(id, paddedView(packet, start, T), 0)) this.#acceptedBytes += T;
    }
    return this.#acceptedBytes > before;
  }

  #reject(rejection: Rejection, packet: Uint8Array): 'rejected' {
    const tally = this.#rejected.get(rejection.reason) ?? { count: 0, message: rejection.message };
    tally.count++;
    this.#rejected.set(rejection.reason, tally);
    this.#onReject?.(rejection, packet);
    return 'rejected';
  }
}
