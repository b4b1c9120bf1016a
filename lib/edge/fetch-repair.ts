import type { BlockLayout } from '../block/layout.js';
import { deinterleave } from '../block/sub-blocks.js';
import { SymbolStore } from '../block/symbol-store.js';
import { checkOptions } from '../checks.js';
import { checkSha256, createSha256, updateHash, wrongDigestError } from '../digest.js';
import { Background, WORK_OPTIONS, type WorkOptions } from '../engine/background.js';
import { pause } from '../engine/pacing.js';
import type { Shortfall } from '../errors.js';
import { invalid } from '../errors.js';
import { LaneBuffer } from '../io/lanes.js';
import type { SymbolSink } from '../io/packet-file/block-reader.js';
import { readBlock } from '../io/packet-file/block-reader.js';
import type { Lineup } from '../io/packet-file/inputs.js';
import { Inputs } from '../io/packet-file/inputs.js';
import { Decoder } from '../receive/decoder.js';
import { encodePayloadId } from '../rfc5053/payload-id.js';
import type { HttpOptions, Traffic } from './http-client.js';
import { HTTP_OPTIONS, HttpClient, toHttpUrls } from './http-client.js';
import { remoteInput } from './http-source.js';

/** These are the options of the functions that finish a decoder over HTTP. */
export interface FetchRepairOptions extends WorkOptions, HttpOptions {
  /** Gives the object's digest, if the decoder does not have it. Files of other objects are then passed over. */
  sha256?: string | Uint8Array | undefined;
}

const READ_WINDOW = 4 * 2 ** 20;

/** Solves copies of a decoder's blocks with fetched packets, so that nothing unproven reaches the decoder. */
class Rehearsal {
  readonly packets: Buffer[] = [];
  readonly shortfall: Shortfall[] = [];
  readonly hash = createSha256();
  readonly #lineup: Lineup;
  readonly #background: Background;
  readonly #symbols = new LaneBuffer();
  readonly #scratch = new LaneBuffer();

  constructor(lineup: Lineup, background: Background) {
    this.#lineup = lineup;
    this.#background = background;
  }

  /** The decoder may go on taking packets meanwhile; it is read only between awaits. */
  async run(decoder: Decoder): Promise<void> {
    const { layout } = decoder.sorter;
    for (let sbn = 0; sbn < layout.blockCount && !decoder.done; sbn++) {
      const block = layout.block(sbn);
      const pending = decoder.sorter.blocks.get(sbn);
      let bytes = pending?.solvedBytes;
      if (bytes === undefined) {
        const copy = new SymbolStore(
          block.code,
          block.symbolSize,
          this.#symbols.take(block.code.parameters.K * block.symbolSize),
        );
        pending?.copyTo(copy);
        bytes = await this.#complete(block, copy).finally(() => copy.release());
      }
      if (bytes !== undefined) await this.#background.run(updateHash(this.hash, bytes));
      this.#background.advance(block.length, layout.transferLength);
    }
    this.#symbols.release();
    this.#scratch.release();
  }

  async #complete(block: BlockLayout, copy: SymbolStore): Promise<Buffer | undefined> {
    const background = this.#background;
    const sink: SymbolSink = {
      ledger: copy.ledger,
      keep: (esi, symbol) => {
        copy.add(esi, symbol);
        this.packets.push(Buffer.concat([encodePayloadId(block.sbn, esi), symbol]));
        return undefined;
      },
    };
    await readBlock(
      { background, scratch: this.#scratch, window: READ_WINDOW },
      this.#lineup.groups,
      block,
      sink,
    );
    if (!(await background.run(copy.solve()))) {
      this.shortfall.push({ sbn: block.sbn, needed: copy.ledger.needed() });
      return undefined;
    }
    if (block.subSymbolSizes.length === 1) return copy.source.subarray(0, block.length);
    const bytes = this.#scratch.take(block.length);
    await background.run(deinterleave(block, copy.source, bytes));
    return bytes;
  }
}

async function pushAll(decoder: Decoder, packets: readonly Buffer[]): Promise<void> {
  for (const packet of packets) {
    decoder.push(packet);
    await pause();
  }
}

/** Finishes a decoder from repair-only packet files on static HTTP servers, fetching little more than it lacks. */
export async function fetchRepair(
  decoder: Decoder,
  urls: string | URL | readonly (string | URL)[],
  options: FetchRepairOptions = {},
): Promise<Traffic> {
  if (!(decoder instanceof Decoder)) throw invalid('decoder', 'a Decoder', decoder);
  checkOptions(options, [...WORK_OPTIONS, ...HTTP_OPTIONS, 'sha256']);
  const background = new Background(options);
  const client = new HttpClient(options, background.signal);
  const inputs = new Inputs(
    toHttpUrls(urls).map((url) => remoteInput(url, client)),
    background,
    options.onWarning,
  );
  const known = checkSha256(options.sha256) ?? decoder.sha256;
  background.throwIfStopped();
  const finish = async (lineup: Lineup): Promise<void> => {
    const rehearsal = new Rehearsal(lineup, background);
    background.restartProgress();
    await rehearsal.run(decoder);
    const { sha256 } = lineup.identity;
    if (decoder.done) {
      await background.run(decoder.verified(sha256));
    } else if (rehearsal.shortfall.length > 0) {
      // Unverified packets are kept only from files that the caller's own digest vouches for.
      if (known !== undefined) await pushAll(decoder, rehearsal.packets);
      throw inputs.shortError(lineup, rehearsal.shortfall);
    } else {
      const actual = rehearsal.hash.digest('hex');
      if (actual !== sha256) throw wrongDigestError(sha256, actual);
      await pushAll(decoder, rehearsal.packets);
    }
  };
  await inputs
    .use({ name: 'the decoder', oti: decoder.oti, sha256: known }, finish)
    .finally(() => inputs.close());
  inputs.reportDamage();
  return client.traffic;
}
