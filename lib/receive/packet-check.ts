import type { BlockLayout, ObjectLayout, Rejection } from '../block/layout.js';
import { trailingPadding } from '../block/sub-blocks.js';
import { checkType, isBytes, notBytesError } from '../checks.js';
import { MAX_ESI, PAYLOAD_ID_LENGTH, readPayloadId } from '../rfc5053/payload-id.js';

/** What is wrong with a packet of this block that has `length` bytes after its Payload ID (§5.3.2). */
export function checkPayload(
  layout: ObjectLayout,
  block: BlockLayout,
  esi: number,
  length: number,
): Rejection | undefined {
  const { symbolSize: T, code } = block;
  const symbols = length === T ? 1 : Math.ceil(length / T);
  const first = code.firstId(esi);
  const end = first + symbols;
  const short = symbols * T - length;
  if (short > 0 && (end > code.K || short > trailingPadding(block, end - 1))) {
    return {
      reason: 'length',
      message: `the payload must be whole symbols of ${T} bytes, but is ${length} bytes`,
    };
  }
  const refusal = layout.refuse?.(block, esi, symbols);
  if (refusal !== undefined) return refusal;
  if (end > code.idLimit) {
    return { reason: 'esi', message: `${symbols} symbols from ESI ${esi} run past the last ESI, ${MAX_ESI}` };
  }
  if (first < code.K && end > code.K && !layout.padsLastSourcePacket) {
    return {
      reason: 'esi',
      message: `${symbols} symbols from ESI ${esi} mix source and repair symbols, which start at ESI ${code.K}`,
    };
  }
  return undefined;
}

/** What is wrong with a packet, as far as can be told without its block. */
export function checkPayloadId(layout: ObjectLayout, packet: Uint8Array): Rejection | undefined {
  if (!isBytes(packet)) throw notBytesError('packet', packet);
  if (packet.length <= PAYLOAD_ID_LENGTH) {
    const message = `a packet must hold a Payload ID and a symbol, but is ${packet.length} bytes`;
    return { reason: 'length', message };
  }
  const { sbn } = readPayloadId(packet, 0);
  if (sbn < layout.blockCount) return undefined;
  return { reason: 'sbn', message: `the block number must be below ${layout.blockCount}, but is ${sbn}` };
}

/** Is told why a packet was rejected. */
export type OnReject = (rejection: Rejection, packet: Uint8Array) => void;

/** Tells the caller of each rejected packet, and counts them for a later error message. */
export class RejectionLog {
  readonly #onReject: OnReject | undefined;
  /** For each reason, how many packets were rejected, and the first one's message. */
  readonly #tallies = new Map<Rejection['reason'], { count: number; message: string }>();

  constructor(onReject: OnReject | undefined) {
    checkType('onReject', onReject, 'function');
    this.#onReject = onReject;
  }

  reject(rejection: Rejection, packet: Uint8Array): 'rejected' {
    const tally = this.#tallies.get(rejection.reason) ?? { count: 0, message: rejection.message };
    tally.count++;
    this.#tallies.set(rejection.reason, tally);
    this.#onReject?.(rejection, packet);
    return 'rejected';
  }

  describe(): string {
    return [...this.#tallies.values()]
      .map(
        ({ count, message }) =>
          `${count === 1 ? '1 packet was' : `${count} packets were`} rejected (${message})`,
      )
      .join('; ');
  }
}
