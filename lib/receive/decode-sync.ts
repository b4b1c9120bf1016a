import type { OpenBlock } from '../block/open-block.js';
import { isBytes } from '../checks.js';
import { invalid } from '../errors.js';
import type { OwnBuffer } from '../own-buffer.js';
import type { Oti } from '../rfc5053/oti.js';
import { runSync } from '../steps.js';
import { Decoder } from './decoder.js';
import type { DecoderOptions } from './object-decoder.js';

export function checkPackets(packets: Iterable<Uint8Array>): void {
  if (typeof packets !== 'object' || typeof packets?.[Symbol.iterator] !== 'function' || isBytes(packets)) {
    throw invalid('packets', 'an iterable of packets', packets);
  }
}

/** With more packets at hand, an attempt waits for this surplus: it then rarely fails, and needs fewer XORs. */
export function isWorthSolving(block: OpenBlock): boolean {
  return block.isDetermined || block.surplus >= 24;
}

/** Decodes a whole object on the calling thread. It stops reading `packets` once it has enough. */
export function decodeSync(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array>,
  options: DecoderOptions = {},
): OwnBuffer {
  const decoder = new Decoder(oti, options);
  checkPackets(packets);
  const { sorter } = decoder;
  try {
    for (const packet of packets) {
      const block = sorter.accept(packet);
      if (typeof block !== 'string' && isWorthSolving(block)) runSync(sorter.solve(block));
      if (sorter.done) break;
    }
    for (const block of sorter.blocks.values()) runSync(sorter.solve(block));
    return decoder.result();
  } finally {
    decoder.close();
  }
}
