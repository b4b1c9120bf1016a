import { RaptorError } from '../errors.js';
import { activeEngine } from './index.js';

const CACHE_LINE = 64;
const SMALL = 16 * 1024;
const POOL_LIMIT = 48 * 2 ** 20;
const POOL_ENTRIES = 64;

/** Uninitialised memory: the caller writes every byte that it hands on. */
export function allocate(length: number): Buffer {
  if (length < SMALL) return Buffer.allocUnsafe(length);
  try {
    const memory = Buffer.allocUnsafeSlow(length + CACHE_LINE);
    const start = activeEngine.prepareMemory(memory);
    return memory.subarray(start, start + length);
  } catch (cause) {
    throw new RaptorError(
      'ERR_RAPTOR_TOO_LARGE',
      `${length} bytes do not fit one buffer here; use the stream or file functions`,
      { cause },
    );
  }
}

const pool: Buffer[] = [];
let pooledBytes = 0;

/** Like `allocate`, but may reuse memory, which is mapped already and likely still in cache. */
export function borrow(length: number): Buffer {
  const index = pool.findLastIndex((buffer) => buffer.length === length);
  if (index < 0) return allocate(length);
  pooledBytes -= length;
  return pool.splice(index, 1)[0];
}

/** Takes back a buffer that no user has seen and no background job still uses. */
export function giveBack(buffer: Buffer): void {
  if (buffer.length > POOL_LIMIT) return;
  pool.push(buffer);
  pooledBytes += buffer.length;
  while (pooledBytes > POOL_LIMIT || pool.length > POOL_ENTRIES) pooledBytes -= pool.shift()?.length ?? 0;
}

/** Cheaper than `subarray` on a Buffer. */
export function view(bytes: Uint8Array, start: number, length: number): Uint8Array {
  return length === bytes.length ? bytes : new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
}
