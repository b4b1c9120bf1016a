import type { BlockLayout } from '../block/layout.js';
import { deinterleave } from '../block/sub-blocks.js';
import { SymbolStore } from '../block/symbol-store.js';
import { checkOptions } from '../checks.js';
import { checkSha256, createSha256, updateHash, wrongDigestError } from '../digest.js';
import { Background, WORK_OPTIONS, type WorkOptions } from '../engine/background.js';
import { pause } from '../engine/pacing.js';
import { invalid, RaptorError } from '../errors.js';
import { LaneBuffer } from '../io/lanes.js';
import { readRepair, type SymbolSink } from '../io/packet-file/block-reader.js';
import { checkSameObject } from '../io/packet-file/format.js';
import { Decoder } from '../receive/decoder.js';
import { incompleteError, type Shortfall } from '../receive/incomplete.js';
import { encodePayloadId } from '../rfc5053/payload-id.js';
import { HttpSource } from './http-source.js';
import { HTTP_OPTIONS, HttpClient, type HttpOptions, type Traffic, toHttpUrl } from './remote-file.js';

export interface FetchRepairOptions extends WorkOptions, HttpOptions {
  /** The object's digest, if the decoder was not given it. Files of other objects are then passed over. */
  sha256?: string | Uint8Array;
}

const READ_WINDOW = 4 * 2 ** 20;

/** The URLs in order, each opened when it is first needed. */
class Edges {
  readonly failures: RaptorError[] = [];
  /** The caller's digest, or else that of the first file. */
  sha256: string | undefined;
  readonly #unopened: URL[];
  readonly #sources: HttpSource[] = [];
  readonly #decoder: Decoder;
  readonly #client: HttpClient;
  readonly #background: Background;

  constructor(
    urls: URL[],
    decoder: Decoder,
    sha256: string | undefined,
    client: HttpClient,
    background: Background,
  ) {
    this.#unopened = urls;
    this.#decoder = decoder;
    this.sha256 = sha256;
    this.#client = client;
    this.#background = background;
  }

  get hasSource(): boolean {
    return this.#sources.length > 0;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<HttpSource> {
    yield* this.#sources;
    for (let url = this.#unopened.shift(); url !== undefined; url = this.#unopened.shift()) {
      const source = await HttpSource.open(url, this.#client, this.#background, (error) =>
        this.failures.push(error),
      );
      if (source !== undefined && (await this.#adopt(source))) yield source;
    }
  }

  async close(): Promise<void> {
    for (const source of this.#sources) await source.close();
  }

  async #adopt(source: HttpSource): Promise<boolean> {
    try {
      checkSameObject(source.name, source.header, {
        name: 'the decoder',
        oti: this.#decoder.oti,
        sha256: this.sha256,
      });
    } catch (error) {
      this.failures.push(error as RaptorError);
      await source.close();
      return false;
    }
    this.sha256 = source.header.sha256;
    this.#sources.push(source);
    return true;
  }
}

/** Solves copies of a decoder's blocks with fetched packets, so that nothing unproven reaches the decoder. */
class Rehearsal {
  readonly packets: Buffer[] = [];
  readonly shortfall: Shortfall[] = [];
  readonly hash = createSha256();
  readonly #edges: Edges;
  readonly #background: Background;
  readonly #symbols = new LaneBuffer();
  readonly #scratch = new LaneBuffer();

  constructor(edges: Edges, background: Background) {
    this.#edges = edges;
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
    for await (const source of this.#edges) {
      if (await readRepair({ background, scratch: this.#scratch, window: READ_WINDOW }, source, block, sink))
        break;
    }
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

function failureOf({ failures, hasSource }: Edges, shortfall: Shortfall[]): RaptorError {
  const causes = failures.map((failure) => failure.message).join('; ');
  if (hasSource) return incompleteError(shortfall, causes);
  const code = failures.every((failure) => failure.code === failures[0].code)
    ? failures[0].code
    : 'ERR_RAPTOR_FETCH';
  return new RaptorError(code, `no URL could be used: ${causes}`, { cause: new AggregateError(failures) });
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
  const list = [urls].flat().map(toHttpUrl);
  if (list.length === 0) throw invalid('urls', 'one or more URLs', 'none');
  const known = checkSha256(options.sha256) ?? decoder.sha256;
  const edges = new Edges(list, decoder, known, client, background);
  const rehearsal = new Rehearsal(edges, background);
  background.throwIfStopped();
  await rehearsal.run(decoder).finally(() => edges.close());

  if (decoder.done) {
    await background.run(decoder.verified(edges.sha256));
  } else if (rehearsal.shortfall.length > 0) {
    // Unverified packets are kept only from files that the caller's own digest vouches for.
    if (known !== undefined) await pushAll(decoder, rehearsal.packets);
    throw failureOf(edges, rehearsal.shortfall);
  } else {
    const actual = rehearsal.hash.digest('hex');
    if (actual !== edges.sha256) throw wrongDigestError(edges.sha256, actual);
    await pushAll(decoder, rehearsal.packets);
  }
  return client.traffic;
}
