import { createHash, randomBytes } from 'node:crypto';
import { appendPath } from '../wire/location.js';
import type { SenderStamp } from '../wire/sender-stamp.js';
import type { OutgoingFile } from './outgoing-file.js';

const TOKEN_BYTES = 8;

let lastIssued = 0;

/** Rises strictly, so that two senders in one process never tie. */
function issueTime(): number {
  lastIssued = Math.max(lastIssued + 1, Date.now());
  return lastIssued;
}

function digestOf(texts: readonly string[]): string {
  const hash = createHash('sha256');
  for (const text of texts) hash.update(`${text}\0`);
  return hash.digest().toString('base64url', 0, TOKEN_BYTES);
}

/** Numbers the files by their names, so that the order of the inputs does not matter, and makes the run's first stamp. */
export function stampOf(
  files: readonly OutgoingFile[],
  baseUrl: URL,
): { stamp: SenderStamp; numbers: Uint32Array } {
  const order = [...files.keys()].sort((a, b) => (files[a].input.name < files[b].input.name ? -1 : 1));
  const numbers = new Uint32Array(files.length);
  for (const [number, index] of order.entries()) numbers[index] = number;
  const stamp = {
    run: randomBytes(TOKEN_BYTES).toString('base64url'),
    files: files.length,
    names: digestOf([appendPath(baseUrl, '').href, ...order.map((index) => files[index].input.name)]),
    contents: digestOf(order.map((index) => files[index].md5)),
    changes: 0,
    issued: issueTime(),
  };
  return { stamp, numbers };
}
