import { type Oti, toOti } from '../rfc5053/oti.js';
import { rfcLayout } from '../rfc5053/partition.js';
import type { DecoderOptions } from './object-decoder.js';
import { ObjectDecoder } from './object-decoder.js';

/** Rebuilds an object from its packets, in any order. */
export class Decoder extends ObjectDecoder {
  /** This is the OTI that the decoder was made with. */
  readonly oti: Oti;

  /** Takes an OTI or its 14 bytes. */
  constructor(oti: Oti | Uint8Array, options: DecoderOptions = {}) {
    const checked = toOti(oti);
    super(rfcLayout(checked), options);
    this.oti = checked;
  }
}
