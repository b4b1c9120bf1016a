import type { BlockLayout, ObjectLayout, Rejection } from '../block/layout.js';
import { trailingPadding } from '../block/sub-blocks.js';
import { MAX_ESI } from '../rfc5053/payload-id.js';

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
