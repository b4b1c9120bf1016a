import { checkBytes, checkOptions, isBytes } from '../checks.js';
import { runSync } from '../engine/steps.js';
import { invalid } from '../errors.js';
import { Assembly, DECODER_OPTIONS, type DecoderOptions } from './assembly.js';
import type { BlockReceiver } from './block-receiver.js';
import { BlockSender } from './block-sender.js';
import { derive, PARAMETER_OPTIONS, type ParameterOptions } from './derivation.js';
import type { ObjectLayout } from './layout.js';
import { blockBytes } from './object-encoder.js';
import { type Oti, toOti } from './oti.js';
import { PacketStore, writePlaces } from './packet-store.js';
import { rfcLayout } from './partition.js';
import {
  PACKET_OPTIONS,
  type PacketOptions,
  systematicTransmission,
  type Transmission,
} from './transmission.js';

export interface EncodeSyncOptions extends ParameterOptions, PacketOptions {}

export interface Encoded {
  readonly oti: Oti;
  /** Block by block, source packets first. They are views of a few large buffers. */
  readonly packets: Buffer[];
}

export const ENCODE_OPTIONS: readonly string[] = [...PARAMETER_OPTIONS, ...PACKET_OPTIONS];

export interface EncodingPlan {
  readonly oti: Oti;
  readonly G: number;
  readonly layout: ObjectLayout;
  readonly transmission: Transmission;
}

export function planEncoding(transferLength: number, options: EncodeSyncOptions): EncodingPlan {
  const { oti, G } = derive(transferLength, options);
  const layout = rfcLayout(oti);
  return { oti, G, layout, transmission: systematicTransmission(layout, G, options) };
}

export function encodeSync(data: Uint8Array, options: EncodeSyncOptions = {}): Encoded {
  checkOptions(options, ENCODE_OPTIONS);
  const { oti, layout, transmission } = planEncoding(checkBytes('data', data).length, options);
  const store = runSync(PacketStore.create(layout, transmission));
  for (let sbn = 0; sbn < layout.blockCount; sbn++) {
    const block = layout.block(sbn);
    const places = runSync(store.reserve(block));
    runSync(writePlaces(new BlockSender(block, blockBytes(data, layout, block)), places));
    for (const place of places) runSync(store.list(place));
  }
  return { oti, packets: store.packets };
}

export function checkPackets(packets: Iterable<Uint8Array>): void {
  if (typeof packets !== 'object' || typeof packets?.[Symbol.iterator] !== 'function' || isBytes(packets)) {
    throw invalid('packets', 'an iterable of packets', packets);
  }
}

/** With more packets at hand, an attempt waits for this surplus: it then rarely fails, and needs fewer XORs. */
export function isRipe(block: BlockReceiver): boolean {
  return block.isDetermined || block.surplus >= 24;
}

/** Stops reading `packets` once it has the object. */
export function decodeSync(
  oti: Oti | Uint8Array,
  packets: Iterable<Uint8Array>,
  options: DecoderOptions = {},
): Buffer {
  checkOptions(options, DECODER_OPTIONS);
  const assembly = new Assembly(rfcLayout(toOti(oti)), options);
  checkPackets(packets);
  const { receiver } = assembly;
  try {
    for (const packet of packets) {
      const block = receiver.accept(packet);
      if (typeof block !== 'string' && isRipe(block)) runSync(receiver.solve(block));
      if (receiver.done) break;
    }
    for (const block of receiver.blocks.values()) runSync(receiver.solve(block));
    return runSync(assembly.result());
  } finally {
    receiver.release();
  }
}
