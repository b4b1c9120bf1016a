import type { DecoderOptions } from '../receive/object-decoder.js';
import { ObjectDecoder } from '../receive/object-decoder.js';
import { draftLayout } from './layout.js';
import { checkDraftOti, type DraftOti } from './parameters.js';

/** As `Decoder`, for the 2004 draft's schemes. */
export class DraftDecoder extends ObjectDecoder {
  readonly oti: DraftOti;

  constructor(oti: DraftOti, options: DecoderOptions = {}) {
    const checked = checkDraftOti(oti);
    super(draftLayout(checked), options);
    this.oti = checked;
  }
}
