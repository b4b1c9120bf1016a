import { checkBytes, checkInto, checkOptions } from '../checks.js';
import type { OwnBuffer, WithoutInto } from '../own-buffer.js';
import type { Oti } from '../rfc5053/oti.js';
import { runSync } from '../steps.js';
import type { ReceivedBatch } from './batch-cursor.js';
import { checkPackets, DecodeInput, isWorthSolving } from './decode-input.js';
import { Decoder } from './decoder.js';
import { DECODER_OPTIONS, type DecoderOptions } from './object-decoder.js';

/** These are the options of `decodeSync`. */
export interface DecodeSyncOptions extends DecoderOptions {
  /** Receives the object at its start, which saves new memory. It must not overlap the packets. After a failure, that part of it may hold anything. */
  into?: Uint8Array | undefined;
}

export const DECODE_OPTIONS: readonly string[] = [...DECODER_OPTIONS, 'into'];

/** Returns a decoder for one call, and the part of `into` that it fills. */
export function decoderFor(
  oti: Oti | Uint8Array,
  options: DecodeSyncOptions,
  isInPlace: boolean,
): [Decoder, Buffer | undefined] {
  const { sha256, maxObjectSize, onReject } = options;
  const decoder = new Decoder(oti, { sha256, maxObjectSize, onReject });
  if (options.into === undefined) return [decoder, undefined];
  const into = checkInto(options.into, decoder.oti.transferLength);
  decoder.useMemory(into, isInPlace);
  return [decoder, into];
}

/** Decodes a whole object on the calling thread. It stops reading `packets` once it has enough. */
export function decodeSync(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array | ReceivedBatch>,
  options?: DecoderOptions & WithoutInto,
): OwnBuffer;
/** Decodes a whole object on the calling thread, into the start of `into` if that is given. */
export function decodeSync(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array | ReceivedBatch>,
  options?: DecodeSyncOptions,
): Buffer;
export function decodeSync(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array | ReceivedBatch>,
  options: DecodeSyncOptions = {},
): Buffer {
  checkOptions(options, DECODE_OPTIONS);
  const [decoder, into] = decoderFor(oti, options, true);
  checkPackets(packets, false);
  const { sorter } = decoder;
  const input = new DecodeInput(sorter, isWorthSolving, into);
  try {
    for (const item of packets) {
      for (let block = input.take(item); ; block = input.resume()) {
        if (block !== undefined) runSync(decoder.solve(block));
        if (!input.isInBatch || sorter.done) break;
      }
      if (sorter.done) break;
    }
    if (into !== undefined) checkBytes('into', into);
    for (const block of sorter.blocks.values()) runSync(decoder.solve(block));
    return decoder.result();
  } finally {
    decoder.close();
  }
}
