import { randomInt } from 'node:crypto';
import type { DatagramBatch } from '../datagram-batch.js';
import type { GroupMac } from '../wire/group-mac.js';
import { writeCounterAndTime } from '../wire/lct.js';

/** Writes what is known only when a datagram leaves: its number, the time, and the MAC over both. */
export class Finisher {
  /** The datagrams so far. Whoever fails to send some corrects it, so that they do not count as lost on the link. */
  count = 0;
  readonly #tag = randomInt(2 ** 16);
  readonly #mac: GroupMac | undefined;

  constructor(mac: GroupMac | undefined) {
    this.#mac = mac;
  }

  finish(batch: DatagramBatch): DatagramBatch {
    const { bytes, ends } = batch;
    for (let i = 0, start = 0; i < ends.length; start = ends[i++]) {
      writeCounterAndTime(bytes, start, this.#tag, this.count++);
      this.#mac?.sign(bytes.subarray(start, ends[i]));
    }
    return batch;
  }
}
