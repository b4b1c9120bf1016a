import { ownCopy } from '../../engine/memory.js';
import { RaptorError } from '../../errors.js';
import { Decoder } from '../../receive/decoder.js';
import { PAYLOAD_ID_LENGTH } from '../../rfc5053/payload-id.js';
import type { AlcPacket } from '../wire/lct.js';
import type { ObjectCode } from '../wire/object-code.js';
import { codeFromFti, longestBlockOf, packetsOf, RAPTOR, unsupportedScheme } from '../wire/object-code.js';
import type { Allowance, Holder } from './limits.js';
import { LIMITS, OVERHEAD_BYTES } from './limits.js';

/** Bounds the work that one packet can cause. A longer instance needs a second copy after a change. */
const LONGEST_PASS = 64;

interface Collection {
  /** Copies of the payloads, by their Payload ID. */
  readonly payloads: Map<number, Buffer>;
  /** The payloads that have come since the sender last started again from the front. */
  pass: Buffer[];
  /** Absent once the instance is whole. */
  decoder: Decoder | undefined;
  readonly code: ObjectCode;
  bytes: number;
}

/** Rises within one copy of an instance, even if its blocks are interleaved. */
function placeOf(payload: Buffer): number {
  return payload.readUInt16BE(2) * 65536 + payload.readUInt16BE(0);
}

function codeOf({ codepoint, fti }: AlcPacket): ObjectCode {
  const refuse = (problem: string): RaptorError => new RaptorError('ERR_RAPTOR_TOO_LARGE', problem);
  const unsupported = unsupportedScheme(codepoint);
  if (unsupported !== undefined) throw new RaptorError('ERR_RAPTOR_INVALID_OTI', unsupported);
  const code = codeFromFti(codepoint, fti ?? Buffer.alloc(0));
  if (code.oti.transferLength > LIMITS.fdtBytes) throw refuse(`it has more than ${LIMITS.fdtBytes} bytes`);
  if (codepoint === RAPTOR && longestBlockOf(code.oti) > LIMITS.smallBlockSymbols)
    throw refuse(`it has a block of more than ${LIMITS.smallBlockSymbols} symbols`);
  return code;
}

/** Puts a session's FDT instances together. It gives each once, and again if its id comes with other bytes. */
export class FdtCollector implements Holder {
  readonly #allowance: Allowance;
  readonly #collections = new Map<string, Collection>();
  /** Some senders put EXT_FTI on only some of an instance's packets. */
  #last: { id: number | undefined; key: string } | undefined;

  constructor(allowance: Allowance) {
    this.#allowance = allowance;
  }

  /** Returns the instance's bytes if this packet completes them. It throws if the instance cannot be received. */
  add(packet: AlcPacket): Buffer | undefined {
    if (packet.payload.length <= PAYLOAD_ID_LENGTH) return undefined;
    const key = this.#keyOf(packet);
    let collection = this.#collections.get(key) ?? this.#start(key, codeOf(packet));
    const place = placeOf(packet.payload);
    const last = collection.pass.at(-1);
    if (last !== undefined && placeOf(last) >= place) collection.pass = [];
    const known = collection.payloads.get(place);
    if (known?.equals(packet.payload)) {
      collection.pass.push(known);
      return undefined;
    }
    const payloads: Buffer[] = [ownCopy(packet.payload)];
    if (known !== undefined) {
      // These are other bytes under the same id. Of the packets held, only those just before can belong to them.
      payloads.unshift(...collection.pass.slice(-LONGEST_PASS));
      this.#drop(key);
      collection = this.#start(key, collection.code);
    }
    return this.#feed(collection, payloads);
  }

  /** For an instance that could not be read this time, so that a later copy counts. */
  forget(packet: AlcPacket): void {
    this.#drop(this.#keyOf(packet));
  }

  evict(): void {
    const [oldest] = this.#collections.keys();
    this.#drop(oldest);
  }

  clear(): void {
    while (this.#collections.size > 0) this.evict();
  }

  #keyOf({ fdtId: id, codepoint, fti }: AlcPacket): string {
    if (fti !== undefined || this.#last === undefined || this.#last.id !== id)
      this.#last = { id, key: `${id} ${codepoint} ${fti?.toString('hex', 0, 14)}` };
    return this.#last.key;
  }

  #start(key: string, code: ObjectCode): Collection {
    const collection = { payloads: new Map(), pass: [], decoder: new Decoder(code.oti), code, bytes: 0 };
    this.#collections.set(key, collection);
    return collection;
  }

  #feed(collection: Collection, payloads: readonly Buffer[]): Buffer | undefined {
    const { decoder, code } = collection;
    // A decoder may take the whole instance's memory at its first packet.
    let cost = collection.bytes === 0 ? 4 * OVERHEAD_BYTES + code.oti.transferLength : 0;
    for (const payload of payloads) {
      collection.payloads.set(placeOf(payload), payload);
      collection.pass.push(payload);
      cost += OVERHEAD_BYTES + payload.length;
      for (const packet of packetsOf(code, payload)) decoder?.push(packet);
    }
    const whole = decoder?.done ? decoder.result() : undefined;
    if (whole !== undefined) {
      decoder?.close();
      collection.decoder = undefined;
      cost -= code.oti.transferLength;
    }
    collection.bytes += cost;
    this.#allowance.take(this, cost);
    return whole;
  }

  #drop(key: string): void {
    const collection = this.#collections.get(key);
    this.#collections.delete(key);
    collection?.decoder?.close();
    this.#allowance.giveBack(this, collection?.bytes ?? 0);
  }
}
