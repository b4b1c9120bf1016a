// Version 1 of the file that says which object a FileDecoder's state is of. docs/decoder-state.md specifies it.

import { node } from '../../builtins.js';
import { RaptorError } from '../../errors.js';
import type { Oti } from '../../rfc5053/oti.js';
import { encodeOti } from '../../rfc5053/oti.js';
import { quoted } from '../disk/paths.js';

const VERSION = 1;
const MAGIC = '\x89RAPTST\n';
const AT = { version: 8, flags: 10, oti: 12, sha256: 26, crc: 58 };
const HAS_DIGEST = 1;
export const STATE_HEADER_LENGTH = 62;

export interface StoredObject {
  readonly oti: Oti;
  readonly sha256: string | undefined;
}

export function encodeStateHeader({ oti, sha256 }: StoredObject): Buffer {
  const bytes = Buffer.alloc(STATE_HEADER_LENGTH);
  bytes.write(MAGIC, 'latin1');
  bytes.writeUInt16BE(VERSION, AT.version);
  bytes.writeUInt16BE(sha256 === undefined ? 0 : HAS_DIGEST, AT.flags);
  bytes.set(encodeOti(oti), AT.oti);
  bytes.write(sha256 ?? '', AT.sha256, 'hex');
  bytes.writeUInt32BE(node.zlib.crc32(bytes.subarray(0, AT.crc)), AT.crc);
  return bytes;
}

/** Throws unless the state is of this object. Returns the object's digest, if either side knows it. */
export function checkStateHeader(
  folder: string,
  bytes: Buffer,
  { oti, sha256 }: StoredObject,
): string | undefined {
  const hasMagic = bytes.length >= AT.flags && bytes.toString('latin1', 0, MAGIC.length) === MAGIC;
  const version = hasMagic ? bytes.readUInt16BE(AT.version) : 0;
  if (version > VERSION) {
    throw new RaptorError(
      'ERR_RAPTOR_FILE_VERSION',
      `${quoted(folder)} holds a decoder's state of version ${version}, and this release reads version ${VERSION}; upgrade raptor-fec`,
    );
  }
  const advice = 'remove that folder to start afresh';
  const isIntact =
    bytes.length === STATE_HEADER_LENGTH &&
    bytes.readUInt32BE(AT.crc) === node.zlib.crc32(bytes.subarray(0, AT.crc));
  if (version !== VERSION || !isIntact)
    throw new RaptorError('ERR_RAPTOR_FILE_FORMAT', `the header in ${quoted(folder)} is damaged; ${advice}`);
  const stored =
    bytes.readUInt16BE(AT.flags) === HAS_DIGEST ? bytes.toString('hex', AT.sha256, AT.crc) : sha256;
  if (encodeOti(oti).equals(bytes.subarray(AT.oti, AT.sha256)) && stored === (sha256 ?? stored))
    return stored;
  throw new RaptorError(
    'ERR_RAPTOR_WRONG_OBJECT',
    `${quoted(folder)} holds part of another object, or of one with other parameters; choose another output, or ${advice}`,
  );
}
