import type { OpenFile } from '../disk/files.js';
import { quoted } from '../disk/paths.js';
import { borrow, giveBack } from '../engine/memory.js';

/** The bytes of a file, on a disk or on a server. */
export interface ByteSource {
  /** For messages. */
  readonly name: string;
  /** Whether each read is slow enough to be worth saving. */
  readonly isRemote: boolean;
  /** A server need not say. */
  readonly size: number | undefined;
  /** Whether a read must pass all the bytes before it, as on a server that ignores ranges. */
  readonly isSequential: boolean;
  readonly unreadableBytes: number;
  /** The start of `target`, filled as far as the file goes. What cannot be read comes back as zeros. */
  read(target: Buffer, position: number): Promise<Buffer>;
  /** From now on, gives only bytes of a file that has this header in this place. */
  pin?(header: Buffer, position: number): void;
  close(): Promise<void>;
}

export function localBytes(file: OpenFile): ByteSource {
  return {
    name: quoted(file.path),
    isRemote: false,
    size: file.stats.size,
    isSequential: false,
    get unreadableBytes(): number {
      return file.unreadableBytes;
    },
    read: (target, position) => file.salvage(target, position),
    close: () => file.close(),
  };
}

export function memoryBytes(name: string, bytes: Uint8Array): ByteSource {
  return {
    name,
    isRemote: false,
    size: bytes.length,
    isSequential: false,
    unreadableBytes: 0,
    async read(target, position): Promise<Buffer> {
      const part = bytes.subarray(position, position + target.length);
      target.set(part);
      return part.length === target.length ? target : target.subarray(0, part.length);
    },
    close: async () => {},
  };
}

/**
 * Shows `visit` the bytes from `start` to `end`, reading each once and in order. It returns how many it is done
 * with, and sees the others again; or it returns nothing, to stop. `known` are the first bytes, if read already.
 */
export async function slideOver(
  source: ByteSource,
  { start, end, window, known }: { start: number; end: number; window: number; known?: Buffer },
  visit: (bytes: Buffer, position: number) => Promise<number | undefined>,
): Promise<void> {
  const buffer = borrow(window);
  try {
    for (let position = start, held = known?.copy(buffer) ?? 0; position + held < end; ) {
      const room = buffer.subarray(held, Math.min(window, end - position));
      const { length } = await source.read(room, position + held);
      const used = await visit(buffer.subarray(0, held + length), position);
      if (used === undefined || length < room.length) return;
      buffer.copyWithin(0, used, held + length);
      held += length - used;
      position += used;
    }
  } finally {
    giveBack(buffer);
  }
}
