// The LCT header of an ALC packet: RFC 5651 §5 for FLUTE 2, and RFC 3451 §5 for FLUTE 1.

import { ntpSeconds } from './ntp.js';

const EXT_TIME = 2;
const EXT_FTI = 64;
const EXT_FDT = 192;
const EXT_CENC = 193;
const FIRST_FIXED_EXTENSION = 128;
const CLOSES_SESSION = 2;
const HAS_SENDER_TIME = 0x80;
const HAS_TIME_FRACTION = 0x40;
const FLUTE_VERSION = 1;
const LONGEST_PLAIN_HEADER = 16;

/** EXT_TIME with SCT-High and SCT-Low. */
export const TIME_EXTENSION_LENGTH = 12;
export const FDT_TOI = 0;
export const FDT_ID_LIMIT: number = 2 ** 20;

/** A TOI is a number if it is a safe integer, and a bigint otherwise, so that each value has one form as a Map key. */
export type Toi = number | bigint;

export function toToi(value: bigint): Toi {
  return value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

export interface AlcPacket {
  readonly tsi: number;
  readonly toi: Toi;
  readonly codepoint: number;
  readonly closesSession: boolean;
  fdtId: number | undefined;
  /** EXT_FTI without its type and length. */
  fti: Buffer | undefined;
  /** From EXT_CENC, where 0 means none. */
  contentEncoding: number | undefined;
  /** From EXT_TIME, in NTP seconds, perhaps with a fraction. */
  senderTime: number | undefined;
  /** The FEC Payload ID and the symbols. */
  readonly payload: Buffer;
}

/** RFC 5651 §5.2.2 */
function readTime(bytes: Buffer, at: number, length: number): number {
  const hasFraction = length >= 12 && bytes[at + 2] & HAS_TIME_FRACTION;
  return bytes.readUInt32BE(at + 4) + (hasFraction ? bytes.readUInt32BE(at + 8) / 2 ** 32 : 0);
}

function readExtensions(bytes: Buffer, start: number, end: number, packet: AlcPacket): boolean {
  packet.fdtId = packet.fti = packet.contentEncoding = packet.senderTime = undefined;
  let at = start;
  while (at < end) {
    const type = bytes[at];
    const length = type >= FIRST_FIXED_EXTENSION ? 4 : 4 * bytes[at + 1];
    if (length === 0 || at + length > end) return false;
    const version = bytes[at + 1] >> 4;
    if (type === EXT_FDT && (version === 1 || version === 2))
      packet.fdtId = bytes.readUInt32BE(at) % FDT_ID_LIMIT;
    else if (type === EXT_FTI) packet.fti = bytes.subarray(at + 2, at + length);
    else if (type === EXT_CENC) packet.contentEncoding = bytes[at + 1];
    else if (type === EXT_TIME && length >= 8 && bytes[at + 2] & HAS_SENDER_TIME)
      packet.senderTime = readTime(bytes, at, length);
    at += length;
  }
  return at === end;
}

function readToi(bytes: Buffer, start: number, length: number): Toi {
  if (length > 6) return toToi(BigInt(`0x${bytes.toString('hex', start, start + length)}`));
  return length === 0 ? FDT_TOI : bytes.readUIntBE(start, length);
}

/** Returns nothing for a datagram that is not an ALC packet. The result holds views of it. */
export function parseAlc(bytes: Buffer): AlcPacket | undefined {
  if (bytes.length < 8) return undefined;
  const flags = bytes[1];
  const half = (flags >> 3) & 2;
  const tsiAt = 8 + (bytes[0] & 12);
  const toiAt = tsiAt + 4 * (flags >> 7) + half;
  const extensionsAt = toiAt + 4 * ((flags >> 5) & 3) + half;
  const end = 4 * bytes[2];
  if (bytes[0] >> 4 !== 1 || end < extensionsAt || end > bytes.length) return undefined;
  const packet: AlcPacket = {
    tsi: toiAt === tsiAt ? 0 : bytes.readUIntBE(tsiAt, toiAt - tsiAt),
    toi: readToi(bytes, toiAt, extensionsAt - toiAt),
    codepoint: bytes[3],
    closesSession: (flags & CLOSES_SESSION) !== 0,
    fdtId: undefined,
    fti: undefined,
    contentEncoding: undefined,
    senderTime: undefined,
    payload: bytes.subarray(end),
  };
  // In FLUTE 1, the T and R bits each add a field. FLUTE 2 ignores them, and only FDT packets name their version.
  const timeFields = (flags & 4) + ((flags & 8) >> 1);
  const fitsVersion1 =
    timeFields > 0 &&
    readExtensions(bytes, extensionsAt + timeFields, end, packet) &&
    (packet.toi !== FDT_TOI || packet.fdtId !== undefined || packet.payload.length === 0);
  return fitsVersion1 || readExtensions(bytes, extensionsAt, end, packet) ? packet : undefined;
}

/** A FLUTE 1 header with a CCI of zero. The TSI and the TOI have 16 bits each if both fit, and else 32. */
export function writeLct(
  tsi: number,
  toi: number,
  codepoint: number,
  fdt?: { id: number; fti: Buffer },
): Buffer {
  const width = tsi < 2 ** 16 && toi < 2 ** 16 ? 2 : 4;
  const extensionsAt = 8 + 2 * width;
  const header = Buffer.alloc(
    extensionsAt + (fdt === undefined ? 0 : 6 + fdt.fti.length + TIME_EXTENSION_LENGTH),
  );
  header.set([0x10, width === 2 ? 0x10 : 0xa0, header.length / 4, codepoint]);
  header.writeUIntBE(tsi, 8, width);
  header.writeUIntBE(toi, 8 + width, width);
  if (fdt !== undefined) {
    header.writeUInt32BE(EXT_FDT * 2 ** 24 + FLUTE_VERSION * FDT_ID_LIMIT + fdt.id, extensionsAt);
    header.set([EXT_FTI, (2 + fdt.fti.length) / 4, ...fdt.fti], extensionsAt + 4);
    header.set(
      [EXT_TIME, TIME_EXTENSION_LENGTH / 4, HAS_SENDER_TIME | HAS_TIME_FRACTION],
      header.length - TIME_EXTENSION_LENGTH,
    );
  }
  return header;
}

/** Sets the time in the header of an FDT packet from `writeLct`, which ends at `end`. */
export function writeTime(bytes: Buffer, end: number, milliseconds: number): void {
  bytes.writeUInt32BE(ntpSeconds(milliseconds), end - 8);
  bytes.writeUInt32BE(Math.floor(((milliseconds % 1000) / 1000) * 2 ** 32), end - 4);
}

/** Brings the time up to date in one of our own datagrams, which is at `start`, if it has one. */
export function renewTime(bytes: Buffer, start: number): void {
  const length = 4 * bytes[start + 2];
  // Only the headers of FDT packets have extensions.
  if (length > LONGEST_PLAIN_HEADER) writeTime(bytes, start + length, Date.now());
}

/** A copy of a header that also closes the session. */
export function closing(header: Buffer): Buffer {
  const copy = Buffer.from(header);
  copy[1] |= CLOSES_SESSION;
  return copy;
}

export function isClosing(datagram: Buffer): boolean {
  return (datagram[1] & CLOSES_SESSION) !== 0;
}
