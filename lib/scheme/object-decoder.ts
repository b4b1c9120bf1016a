import { checkOptions } from '../checks.js';
import { runSync } from '../engine/steps.js';
import { closedError } from '../errors.js';
import { Assembly, DECODER_OPTIONS, type DecoderOptions } from './assembly.js';
import { Closable } from './closable.js';
import type { ObjectLayout } from './layout.js';
import type { MissingBlock } from './receiver.js';

export type PushStatus = 'accepted' | 'duplicate' | 'unneeded' | 'rejected' | 'complete';

/** What the decoders of all schemes share. */
export abstract class ObjectDecoder extends Closable {
  #assembly: Assembly | undefined;
  #done: boolean;

  /** @internal */
  protected constructor(layout: ObjectLayout, options: DecoderOptions) {
    super();
    checkOptions(options, DECODER_OPTIONS);
    this.#assembly = new Assembly(layout, options);
    this.#done = this.#assembly.receiver.done;
  }

  /** Whether `result()` has all that it needs. */
  get done(): boolean {
    return this.#done;
  }

  /**
   * Takes a packet, copying what it keeps. It never throws for a packet's content. 'complete' is returned
   * once, by the packet that makes the object solvable; 'unneeded' means that its block is whole already.
   */
  push(packet: Uint8Array): PushStatus {
    const { receiver } = this.assembly;
    const block = receiver.accept(packet);
    if (typeof block === 'string') return block;
    if (block.surplus < 0 || !runSync(receiver.solve(block))) return 'accepted';
    this.#done = receiver.done;
    return this.#done ? 'complete' : 'accepted';
  }

  /** What each block that is not yet whole lacks. */
  missing(): MissingBlock[] {
    return this.assembly.receiver.missing();
  }

  /** The object; every call returns the same memory. Throws ERR_RAPTOR_INCOMPLETE or ERR_RAPTOR_CORRUPT. */
  result(): Buffer {
    return runSync(this.assembly.result());
  }

  close(): void {
    this.#assembly?.receiver.release();
    this.#assembly = undefined;
  }

  /** @internal */
  get assembly(): Assembly {
    if (this.#assembly === undefined) throw closedError('decoder');
    return this.#assembly;
  }
}
