// What has come of a block, as a list of bytes. docs/decoder-state.md specifies it.
import type { OpenBlock } from '../block/open-block.js';
import { view } from '../engine/memory.js';

export const ENTRY_HEADER_LENGTH = 8;
const IS_PIECE = 2 ** 31;

/** A symbol with its ESI, or a piece of the block's bytes with its offset in the block. */
export interface Entry {
  readonly isPiece: boolean;
  readonly place: number;
  readonly bytes: Uint8Array;
}

/** Returns where the entry ends. */
export function writeEntry(target: Buffer, offset: number, { isPiece, place, bytes }: Entry): number {
  target.writeUInt32BE(isPiece ? IS_PIECE + place : place, offset);
  target.writeUInt32BE(bytes.length, offset + 4);
  target.set(bytes, offset + ENTRY_HEADER_LENGTH);
  return offset + ENTRY_HEADER_LENGTH + bytes.length;
}

export function packEntry(entry: Entry): Buffer {
  const packed = Buffer.allocUnsafe(ENTRY_HEADER_LENGTH + entry.bytes.length);
  writeEntry(packed, 0, entry);
  return packed;
}

export function* entriesIn(list: Buffer): Generator<Entry> {
  for (let at = 0; at < list.length; ) {
    const word = list.readUInt32BE(at);
    const bytes = view(list, at + ENTRY_HEADER_LENGTH, list.readUInt32BE(at + 4));
    yield { isPiece: word >= IS_PIECE, place: word % IS_PIECE, bytes };
    at += ENTRY_HEADER_LENGTH + bytes.length;
  }
}

export function addEntries(open: OpenBlock, list: Buffer): void {
  for (const { isPiece, place, bytes } of entriesIn(list)) {
    if (isPiece) open.addPiece(place, bytes);
    else open.add(place, bytes);
  }
}
