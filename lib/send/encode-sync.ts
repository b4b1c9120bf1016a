import type { ObjectLayout } from '../block/layout.js';
import { checkBytes, checkOptions } from '../checks.js';
import type { OwnBuffer } from '../own-buffer.js';
import { derive, PARAMETER_OPTIONS, type ParameterOptions } from '../rfc5053/derivation.js';
import type { Oti } from '../rfc5053/oti.js';
import { rfcLayout } from '../rfc5053/partition.js';
import { runSync } from '../steps.js';
import { blockBytes } from './object-batches.js';
import { PacketStore } from './packet-store.js';
import { PacketWriter } from './packet-writer.js';
import {
  PACKET_OPTIONS,
  type PacketOptions,
  type PacketSelection,
  systematicSelection,
} from './selection.js';
import { writePlaces } from './threaded-block.js';

/** These are the options of `encodeSync`. */
export interface EncodeSyncOptions extends ParameterOptions, PacketOptions {}

/** Holds all that is to be sent of an object. */
export interface Encoded {
  /** A receiver needs this OTI in order to decode the packets. */
  readonly oti: Oti;
  /** Holds the packets in the order of sending. They are views of a few large buffers, which they share. */
  readonly packets: OwnBuffer[];
}

export const ENCODE_OPTIONS: readonly string[] = [...PARAMETER_OPTIONS, ...PACKET_OPTIONS];

export interface EncodingPlan {
  readonly oti: Oti;
  readonly G: number;
  readonly layout: ObjectLayout;
  readonly selection: PacketSelection;
}

export function planEncoding(transferLength: number, options: EncodeSyncOptions): EncodingPlan {
  const { oti, G } = derive(transferLength, options);
  const layout = rfcLayout(oti);
  return { oti, G, layout, selection: systematicSelection(layout, G, options) };
}

/** Encodes a whole object on the calling thread. */
export function encodeSync(data: Uint8Array, options: EncodeSyncOptions = {}): Encoded {
  checkOptions(options, ENCODE_OPTIONS);
  const { oti, layout, selection } = planEncoding(checkBytes('data', data).length, options);
  const store = runSync(PacketStore.create(layout, selection));
  for (let sbn = 0; sbn < layout.blockCount; sbn++) {
    const block = layout.block(sbn);
    const places = store.reserve(block);
    const writer = new PacketWriter(block, blockBytes(data, layout, block));
    runSync(writePlaces(writer, places));
    writer.release();
    runSync(store.list(block, places));
  }
  return { oti, packets: runSync(store.ordered()) };
}
