import { pause } from '../../engine/event-loop.js';
import { FileDecoder } from '../../file-decoder/file-decoder.js';
import { BatchCursor } from '../../receive/batch-cursor.js';
import type { PushCounts } from '../../receive/push-status.js';
import type { Oti } from '../../rfc5053/oti.js';
import { readSbn } from '../../rfc5053/payload-id.js';
import type { WholeObject } from './delivery.js';
import { LIMITS } from './limits.js';
import type { ObjectStore, StoreOwner } from './object-store.js';
import { ENTRY_BYTES } from './output-folder.js';
import { PacketQueue } from './packet-queue.js';
import type { Storage } from './storage.js';

/** A file may always queue this much, so that one that has filled the backlog does not starve the others. */
const OWN_BACKLOG = 2 ** 18;

/** Holds the FileDecoder of a large file, and the packets that wait for it. */
export class DiskStore implements ObjectStore {
  readonly #oti: Oti;
  readonly #name: string;
  readonly #owner: StoreOwner;
  readonly #storage: Storage;
  readonly #queue: PacketQueue;
  #opening: Promise<FileDecoder> | undefined;
  #decoder: FileDecoder | undefined;
  #pumping: Promise<void> | undefined;
  #spentBytes = 0;
  #openBlocks = 0;

  constructor(oti: Oti, name: string, owner: StoreOwner, storage: Storage) {
    this.#oti = oti;
    this.#name = name;
    this.#owner = owner;
    this.#storage = storage;
    this.#queue = new PacketQueue(storage.backlog);
    this.#pumping = this.#pump();
  }

  get missingBytes(): number {
    const { transferLength, symbolSize } = this.#oti;
    return Math.min(transferLength, (this.#decoder?.status.leastNeeded ?? transferLength) * symbolSize);
  }

  get roughlyMissing(): number {
    return this.missingBytes;
  }

  push(packets: BatchCursor): void {
    if (this.#pumping === undefined && this.#decoder?.done === false) {
      const waiting = this.#offer(this.#decoder, packets);
      if (waiting !== undefined) this.#pumping = this.#pump(waiting);
    } else if (this.#storage.backlog.isFull && this.#queue.bytes > OWN_BACKLOG) {
      this.#storage.warn('the disk is too slow for this rate, so packets are being dropped');
    } else {
      this.#queue.add(packets);
      this.#pumping ??= this.#pump();
    }
  }

  async idle(): Promise<void> {
    await this.#pumping;
  }

  async lend(use: (decoder: FileDecoder) => Promise<unknown>): Promise<void> {
    const decoder = await this.#opened();
    const { missingBytes } = this;
    this.#storage.folder.spend(missingBytes);
    this.#spentBytes += missingBytes;
    await use(decoder);
  }

  async finish(use: (object: WholeObject) => Promise<void>): Promise<void> {
    this.#countBlocks(0);
    await (await this.#opened()).finishWith((file, path) => use({ file, path }));
    this.#spentBytes -= this.#oti.transferLength;
  }

  close(keepsState: boolean): Promise<void> {
    const { folder } = this.#storage;
    return folder.states.run(this.#name, async () => {
      await this.#pumping;
      this.#countBlocks(0);
      await (keepsState ? this.#decoder?.close() : this.#decoder?.discard());
      if (keepsState) return;
      folder.refund(Math.max(0, this.#spentBytes));
      folder.noteSaved(this.#name, false);
    });
  }

  #opened(): Promise<FileDecoder> {
    this.#opening ??= this.#storage.folder.states.run(this.#name, () => this.#open());
    return this.#opening;
  }

  async #open(): Promise<FileDecoder> {
    const { folder } = this.#storage;
    try {
      const path = await folder.workPath(this.#name);
      folder.spend(4 * ENTRY_BYTES);
      this.#spentBytes += 4 * ENTRY_BYTES;
      folder.noteSaved(this.#name, true);
      this.#decoder = await FileDecoder.open(path, this.#oti);
      return this.#decoder;
    } catch (error) {
      this.#opening = undefined;
      throw error;
    }
  }

  /** Each file keeps a share, whatever the others hold. */
  get #hasTooManyBlocks(): boolean {
    return (
      this.#storage.openBlocks >= LIMITS.openBlocks &&
      this.#openBlocks >= LIMITS.openBlocks / LIMITS.filesOnDisk
    );
  }

  #countBlocks(count: number): void {
    this.#storage.openBlocks += count - this.#openBlocks;
    this.#openBlocks = count;
  }

  /** A copy of those packets that open no further block. */
  #forOpenBlocks(decoder: FileDecoder, packets: BatchCursor): BatchCursor {
    const kept: Uint8Array[] = [];
    while (packets.next()) {
      const { bytes, start, length } = packets;
      if (decoder.status.journaledBlock(readSbn(bytes, start)) !== undefined)
        kept.push(bytes.subarray(start, start + length));
      else this.#storage.warn('too many blocks are open at once, so packets are being dropped');
    }
    return new BatchCursor(Buffer.concat(kept), kept[0]?.length ?? 1);
  }

  /** Returns a promise if the decoder must be waited for, or has failed. */
  #offer(decoder: FileDecoder, all: BatchCursor): Promise<void> | undefined {
    const { folder } = this.#storage;
    const packets = this.#hasTooManyBlocks ? this.#forOpenBlocks(decoder, all) : all;
    const bytes = packets.bytesLeft;
    const count = ({ accepted, complete, duplicate, unneeded, rejected }: PushCounts): undefined => {
      const kept = Math.ceil(
        (bytes * (accepted + complete)) / (accepted + complete + duplicate + unneeded + rejected || 1),
      );
      this.#spentBytes += kept;
      folder.refund(bytes - kept);
      this.#countBlocks(decoder.status.openCount);
    };
    try {
      folder.spend(bytes);
      const counts = decoder.pushAll(packets);
      return counts instanceof Promise ? counts.then(count) : count(counts);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async #pump(first?: Promise<void>): Promise<void> {
    try {
      const [decoder] = await Promise.all([this.#opened(), first]);
      while (!decoder.done && this.#queue.bytes > 0) {
        await this.#queue.takeNext(async (packets) => this.#offer(decoder, packets));
        await pause();
      }
      if (decoder.done) this.#owner.onWhole();
    } catch (error) {
      this.#owner.onTrouble(error);
    }
    this.#queue.clear();
    this.#pumping = undefined;
  }
}
