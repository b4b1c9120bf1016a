import { pause } from '../../engine/event-loop.js';
import { FileDecoder } from '../../file-decoder/file-decoder.js';
import type { PushStatus } from '../../receive/push-status.js';
import type { Oti } from '../../rfc5053/oti.js';
import type { WholeObject } from './delivery.js';
import { LIMITS, OVERHEAD_BYTES } from './limits.js';
import type { ObjectStore, StoreOwner } from './object-store.js';
import { ENTRY_BYTES } from './output-folder.js';
import type { Workshop } from './workshop.js';

/** A file may always queue this much, so that one that has filled the backlog does not starve the others. */
const OWN_BACKLOG = 2 ** 20;
const PACKETS_PER_STEP = 256;

/** Holds the FileDecoder of a large file, and the packets that wait for it. */
export class DiskStore implements ObjectStore {
  readonly #oti: Oti;
  readonly #name: string;
  readonly #owner: StoreOwner;
  readonly #workshop: Workshop;
  /** The work on this file's state that must end first. */
  readonly #earlier: Promise<unknown>;
  #opening: Promise<FileDecoder> | undefined;
  #decoder: FileDecoder | undefined;
  #queue: Buffer[] = [];
  #queuedBytes = 0;
  #pumping: Promise<void> | undefined;
  #spentBytes = 0;
  #openBlocks = 0;

  constructor(oti: Oti, name: string, earlier: Promise<unknown>, owner: StoreOwner, workshop: Workshop) {
    this.#oti = oti;
    this.#name = name;
    this.#earlier = earlier;
    this.#owner = owner;
    this.#workshop = workshop;
  }

  get missingBytes(): number {
    const { transferLength, symbolSize } = this.#oti;
    return Math.min(transferLength, (this.#decoder?.status.leastNeeded ?? transferLength) * symbolSize);
  }

  push(packet: Buffer): void {
    if (this.#pumping === undefined && this.#decoder?.done === false) {
      const waiting = this.#offer(this.#decoder, packet);
      if (waiting !== undefined) this.#pumping = this.#pump(waiting);
      return;
    }
    if (this.#workshop.isOverloaded && this.#queuedBytes > OWN_BACKLOG) {
      this.#workshop.reporter.warn('the disk is too slow for this rate, so packets are being dropped');
      return;
    }
    this.#queue.push(Buffer.from(packet));
    this.#queuedBytes += packet.length + OVERHEAD_BYTES;
    this.#workshop.addBacklog(packet.length + OVERHEAD_BYTES);
    this.#pumping ??= this.#pump();
  }

  async idle(): Promise<void> {
    await this.#pumping;
  }

  decoder(): Promise<FileDecoder> {
    this.#opening ??= this.#open();
    return this.#opening;
  }

  async finish(use: (object: WholeObject) => Promise<void>): Promise<void> {
    this.#countBlocks(0);
    await (await this.decoder()).finishWith((file, path) => use({ file, path }));
  }

  async close(keepsState: boolean): Promise<void> {
    await this.#pumping;
    const decoder = await this.#opening?.catch(() => undefined);
    this.#countBlocks(0);
    await (keepsState ? decoder?.close() : decoder?.discard());
    if (!keepsState) this.#workshop.folder.refund(this.#spentBytes);
  }

  async #open(): Promise<FileDecoder> {
    try {
      await this.#earlier;
      this.#spend(4 * ENTRY_BYTES);
      this.#decoder = await FileDecoder.open(await this.#workshop.folder.workPath(this.#name), this.#oti);
      return this.#decoder;
    } catch (error) {
      this.#opening = undefined;
      throw error;
    }
  }

  #spend(bytes: number): void {
    this.#workshop.folder.spend(bytes);
    this.#spentBytes += bytes;
  }

  /** Each file keeps a share, whatever the others hold. */
  get #hasTooManyBlocks(): boolean {
    return (
      this.#workshop.openBlocks >= LIMITS.openBlocks &&
      this.#openBlocks >= LIMITS.openBlocks / LIMITS.filesOnDisk
    );
  }

  #countBlocks(count: number): void {
    this.#workshop.openBlocks += count - this.#openBlocks;
    this.#openBlocks = count;
  }

  /** Returns a promise if the decoder must be waited for, or has failed. */
  #offer(decoder: FileDecoder, packet: Buffer): Promise<void> | undefined {
    const { folder } = this.#workshop;
    const count = (status: PushStatus): undefined => {
      if (status === 'accepted' || status === 'complete') this.#spentBytes += packet.length;
      else folder.refund(packet.length);
      this.#countBlocks(decoder.status.openCount);
    };
    if (this.#hasTooManyBlocks && decoder.status.journaledBlock(packet.readUInt16BE()) === undefined) {
      this.#workshop.reporter.warn('too many blocks are open at once, so packets are being dropped');
      return undefined;
    }
    try {
      folder.spend(packet.length);
      const status = decoder.offer(packet);
      return typeof status === 'string' ? count(status) : status.then(count);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async #pump(first?: Promise<void>): Promise<void> {
    try {
      await first;
      const decoder = await this.decoder();
      while (this.#queue.length > 0 && !decoder.done) {
        const bytes = await this.#pushAll(decoder, this.#queue.splice(0, PACKETS_PER_STEP));
        this.#queuedBytes -= bytes;
        this.#workshop.addBacklog(-bytes);
      }
      if (decoder.done) this.#owner.onWhole();
    } catch (error) {
      this.#owner.onTrouble(error);
    }
    this.#queue = [];
    this.#workshop.addBacklog(-this.#queuedBytes);
    this.#queuedBytes = 0;
    this.#pumping = undefined;
  }

  /** Returns what the packets counted for in the backlog. */
  async #pushAll(decoder: FileDecoder, packets: readonly Buffer[]): Promise<number> {
    let bytes = 0;
    for (const packet of packets) {
      const waiting = this.#offer(decoder, packet);
      if (waiting !== undefined) await waiting;
      bytes += packet.length + OVERHEAD_BYTES;
    }
    await pause();
    return bytes;
  }
}
