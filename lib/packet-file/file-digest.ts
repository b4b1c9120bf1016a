import { createSha256, updateHash } from '../digest.js';
import type { OpenFile } from '../disk/files.js';
import { borrow, giveBack } from '../engine/memory.js';
import type { Runner } from '../engine/runner.js';

/** Small enough to be hashed while it is still in the cache. */
const SMALL_WINDOW = 2 ** 18;
const LARGE_WINDOW = 2 ** 21;

/** The SHA-256 of a file, in hex. What cannot be read counts as zeros. */
export async function digestOf(file: OpenFile, runner: Runner): Promise<string> {
  const hash = createSha256();
  const { size } = file.stats;
  // With a second thread, the next window is read while this one is hashed.
  const window = runner.threads > 1 ? LARGE_WINDOW : SMALL_WINDOW;
  const buffers = Array.from({ length: runner.threads > 1 ? 2 : 1 }, () => borrow(Math.min(window, size)));
  const read = (index: number): Promise<Buffer> =>
    file.readOrZeros(
      buffers[index % buffers.length].subarray(0, Math.max(0, size - index * window)),
      index * window,
    );
  for (let index = 0, bytes = await read(0); bytes.length > 0; index++) {
    const hashing = runner.run(updateHash(hash, bytes));
    if (buffers.length === 1) await hashing;
    const [next] = await Promise.all([read(index + 1), hashing]);
    runner.advance(bytes.length, size);
    bytes = next;
  }
  for (const buffer of buffers) giveBack(buffer);
  return hash.digest('hex');
}
