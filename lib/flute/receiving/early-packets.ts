import { ownCopy } from '../../engine/memory.js';
import type { AlcPacket, Toi } from '../wire/lct.js';
import type { Allowance, Holder } from './limits.js';
import { OVERHEAD_BYTES } from './limits.js';

function costOf({ payload, fti }: AlcPacket): number {
  return 3 * OVERHEAD_BYTES + payload.length + (fti?.length ?? 0);
}

/** Holds a session's packets that cannot be used until an FDT, or an OTI, has come. */
export class EarlyPackets implements Holder {
  readonly #allowance: Allowance;
  readonly #byToi = new Map<Toi, AlcPacket[]>();

  constructor(allowance: Allowance) {
    this.#allowance = allowance;
  }

  get tois(): Toi[] {
    return [...this.#byToi.keys()];
  }

  add(packet: AlcPacket): void {
    const packets = this.#byToi.get(packet.toi) ?? [];
    packets.push({ ...packet, payload: ownCopy(packet.payload), fti: packet.fti && ownCopy(packet.fti) });
    this.#byToi.set(packet.toi, packets);
    this.#allowance.take(this, costOf(packet));
  }

  take(toi: Toi): AlcPacket[] {
    const packets = this.#byToi.get(toi) ?? [];
    if (this.#byToi.delete(toi)) this.#release(packets);
    return packets;
  }

  /** Drops an eighth of the oldest object's packets. */
  evict(): void {
    const [[toi, packets]] = this.#byToi;
    this.#release(packets.splice(0, Math.ceil(packets.length / 8)));
    if (packets.length === 0) this.#byToi.delete(toi);
  }

  clear(): void {
    for (const toi of this.tois) this.take(toi);
  }

  #release(packets: readonly AlcPacket[]): void {
    this.#allowance.giveBack(
      this,
      packets.reduce((sum, packet) => sum + costOf(packet), 0),
    );
  }
}
