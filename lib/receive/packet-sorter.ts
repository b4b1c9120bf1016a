import type { BlockLayout, ObjectLayout } from '../block/layout.js';
import { OpenBlock, type Placement } from '../block/open-block.js';
import { paddedView } from '../engine/memory.js';
import type { RaptorError, Shortfall } from '../errors.js';
import { PAYLOAD_ID_LENGTH, readPayloadId } from '../rfc5053/payload-id.js';
import type { Steps } from '../steps.js';
import type { MissingBlock } from './incomplete.js';
import { incompleteError, missingBlock } from './incomplete.js';
import type { OnReject } from './packet-check.js';
import { checkPayload, checkPayloadId, RejectionLog } from './packet-check.js';

/** Holds an object's pending blocks, and sorts each good packet into one. The caller decides when, and where, to solve them. */
export class PacketSorter {
  readonly layout: ObjectLayout;
  readonly #blocks = new Map<number, OpenBlock>();
  readonly #place: Placement;
  readonly #rejections: RejectionLog;
  #solvedBlocks = 0;
  #acceptedBytes = 0;

  constructor(layout: ObjectLayout, place: Placement, onReject: OnReject | undefined) {
    this.layout = layout;
    this.#place = place;
    this.#rejections = new RejectionLog(onReject);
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
  get blocks(): ReadonlyMap<number, OpenBlock> {
    return this.#blocks;
  }

  /** Returns the block that took a new symbol from the packet, or else why none did. */
  accept(packet: Uint8Array): OpenBlock | 'duplicate' | 'unneeded' | 'rejected' {
    const { layout } = this;
    const refusal = checkPayloadId(layout, packet);
    if (refusal !== undefined) return this.#rejections.reject(refusal, packet);
    const length = packet.length - PAYLOAD_ID_LENGTH;
    const { sbn, esi } = readPayloadId(packet, 0);
    let pending = this.#blocks.get(sbn);
    const block = pending?.block ?? layout.block(sbn);
    const rejection = checkPayload(layout, block, esi, length);
    if (rejection !== undefined) return this.#rejections.reject(rejection, packet);
    pending ??= this.#open(block);
    if (pending.isDetermined) return 'unneeded';
    const id = block.code.firstId(esi);
    if (length !== layout.symbolSize) return this.#addSymbols(pending, id, packet) ? pending : 'duplicate';
    if (!pending.add(id, packet, PAYLOAD_ID_LENGTH)) return 'duplicate';
    this.#acceptedBytes += length;
    return pending;
  }

  /** Takes a piece of a block's own bytes. Returns the block, unless that was whole already. */
  acceptPiece(block: BlockLayout, start: number, piece: Uint8Array): OpenBlock | undefined {
    const pending = this.#blocks.get(block.sbn) ?? this.#open(block);
    if (pending.isDetermined) return undefined;
    this.#acceptedBytes += piece.length;
    pending.addPiece(start, piece);
    return pending;
  }

  /** Returns whether the block is now solved. Only one attempt at a block may run at a time. */
  *solve(block: OpenBlock): Steps<boolean> {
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
    return incompleteError(this.shortfall(), this.#rejections.describe());
  }

  missing(): MissingBlock[] {
    return this.shortfall().map(({ sbn, needed }) =>
      missingBlock(this.layout.block(sbn), needed, this.#blocks.get(sbn)?.snapshot()),
    );
  }

  release(): void {
    for (const block of this.#blocks.values()) block.release();
    this.#blocks.clear();
  }

  #addSymbols(pending: OpenBlock, firstId: number, packet: Uint8Array): boolean {
    const { symbolSize: T, code } = pending.block;
    const length = packet.length - PAYLOAD_ID_LENGTH;
    if (length % T === 0 && pending.addRun(firstId, length / T, packet, PAYLOAD_ID_LENGTH)) {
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
      if (pending.add(id, paddedView(packet, start, T), 0)) this.#acceptedBytes += T;
    }
    return this.#acceptedBytes > before;
  }

  #open(block: BlockLayout): OpenBlock {
    const pending = new OpenBlock(block, this.#place);
    this.#blocks.set(block.sbn, pending);
    return pending;
  }
}
