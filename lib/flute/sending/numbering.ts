// What tells one run of a sender from another.

import { randomBytes, randomInt } from 'node:crypto';
import type { SenderStamp } from '../wire/sender-stamp.js';
import type { SenderSettings } from './options.js';

export const TOKEN_BYTES = 8;
const MOST_TOI = 2 ** 32 - 1;

/** Gives one run its token, its TOIs and its times of issue. */
export class Numbering {
  readonly run: string = randomBytes(TOKEN_BYTES).toString('base64url');
  #toi: number;
  #lastIssued = 0;

  /** The first TOIs of this many files fit in 16 bits if they can. */
  constructor({ hasMac, is3gpp }: SenderSettings, files: number) {
    // Random, because a receiver that remembers an earlier session would mistake a reused TOI for the old file.
    // With a key the range is wider, so that the recorded packets of another run fit no file.
    this.#toi = randomInt(0, hasMac && !is3gpp ? MOST_TOI : Math.max(1, 2 ** 16 - 1 - files));
  }

  nextToi(): number {
    this.#toi = (this.#toi % MOST_TOI) + 1;
    return this.#toi;
  }

  /** The stamp gets its time when it is first sent. That rises strictly, even if the clock is set back. */
  stampOnUse(fields: Omit<SenderStamp, 'issued' | 'run'>): () => SenderStamp {
    let stamp: SenderStamp | undefined;
    return () => {
      if (stamp !== undefined) return stamp;
      this.#lastIssued = Math.max(this.#lastIssued + 1, Date.now());
      stamp = { ...fields, run: this.run, issued: this.#lastIssued };
      return stamp;
    };
  }
}
