import type { BlockLayout } from '../block/layout.js';
import { SymbolStore } from '../block/symbol-store.js';
import { checkOptions } from '../checks.js';
import { checkSha256, Verifier } from '../digest.js';
import type { Destination, OutputOptions } from '../disk/atomic-output.js';
import { toFile } from '../disk/atomic-output.js';
import type { OpenFile } from '../disk/files.js';
import type { Path } from '../disk/paths.js';
import { shellWord, toPath } from '../disk/paths.js';
import { withTemporary } from '../disk/temporary.js';
import type { Runner, WorkOptions } from '../engine/runner.js';
import { fileRunner, WORK_OPTIONS } from '../engine/runner.js';
import type { OnWarning, RaptorError, Shortfall } from '../errors.js';
import { invalid } from '../errors.js';
import type { Oti } from '../rfc5053/oti.js';
import { rfcLayout } from '../rfc5053/partition.js';
import type { SymbolSink } from './block-reader.js';
import { readBlock } from './block-reader.js';
import { isSidecar } from './checksum-table.js';
import type { FileResult } from './encode-file.js';
import type { BlockContext } from './for-each-block.js';
import { forEachBlock } from './for-each-block.js';
import type { Input, ReadOrder } from './inputs.js';
import { Inputs, localInput, readersOf } from './inputs.js';
import type { PacketFileReader } from './reader.js';
import { SubBlockDecoder, subBlockWindow } from './sub-block-decoder.js';

/** These are the options of `decodeFile`. */
export interface DecodeFileOptions extends WorkOptions, OutputOptions {
  /** Refuses files of any other object. The digest in the files is checked with or without it. */
  sha256?: string | Uint8Array | undefined;
  /** Is told of each input that is damaged or passed over. */
  onWarning?: OnWarning | undefined;
}

/** Says what `decodeFile` wrote, and what it had to get past. */
export interface DecodeFileResult extends FileResult {
  /** This many bytes of the object were rebuilt from repair symbols. */
  readonly repairedBytes: number;
  /** Lists each input that was damaged or passed over, and why. */
  readonly warnings: readonly RaptorError[];
}

const READ_WINDOW = 2 * 2 ** 20;

/** One try at writing an object from its packet files. */
class FileDecoding {
  repairedBytes = 0;
  /** After the first short block, the rest are only counted, so that the error can name them all. */
  readonly shortfall: Shortfall[] = [];
  readonly #readOrder: ReadOrder;
  readonly #output: OpenFile;
  readonly #runner: Runner;
  readonly #verifier: Verifier;

  constructor(readOrder: ReadOrder, output: OpenFile, runner: Runner) {
    this.#readOrder = readOrder;
    this.#output = output;
    this.#runner = runner;
    this.#verifier = new Verifier(readOrder.identity.sha256);
  }

  async run(oti: Oti, hasRemote: boolean): Promise<void> {
    const object = rfcLayout(oti);
    const runner = this.#runner;
    runner.restartProgress();
    if (oti.subBlocks === 1) {
      // A remote file is read in order, one request at a time.
      await forEachBlock(object, runner, (block, context) => this.#decodeWhole(block, context), {
        isSequential: hasRemote,
      });
    } else {
      await withTemporary(this.#output.path, 0o600, (file) =>
        forEachBlock(object, runner, (block, context) => this.#decodeBySubBlock(block, context, file), {
          isSequential: true,
        }),
      );
    }
    if (this.shortfall.length === 0) this.#verifier.check();
  }

  /** Returns whether the block should be solved. */
  async #read(block: BlockLayout, context: BlockContext, window: number, sink: SymbolSink): Promise<boolean> {
    const reading = { runner: this.#runner, scratch: context.records, window };
    if (!(await readBlock(reading, this.#readOrder.groups, block, sink)))
      this.shortfall.push({ sbn: block.sbn, needed: sink.received.needed() });
    this.repairedBytes += Math.min(block.length, sink.received.lost * block.symbolSize);
    return this.shortfall.length === 0;
  }

  async #deliver(bytes: Buffer, offset: number, context: BlockContext): Promise<void> {
    await this.#output.write(bytes, offset);
    await context.turn;
    await this.#runner.run(this.#verifier.update(bytes));
  }

  async #decodeWhole(block: BlockLayout, context: BlockContext): Promise<void> {
    const { code, symbolSize: T } = block;
    const store = new SymbolStore(code, T, context.symbols.take(code.parameters.K * T));
    const sink: SymbolSink = {
      received: store.received,
      keep: (id, symbol) => void store.add(id, symbol),
    };
    try {
      if (!(await this.#read(block, context, READ_WINDOW, sink))) return;
      await this.#runner.run(store.solve());
      await this.#deliver(store.source.subarray(0, block.length), block.offset, context);
    } finally {
      store.release();
    }
  }

  async #decodeBySubBlock(block: BlockLayout, context: BlockContext, scratch: OpenFile): Promise<void> {
    const decoder = new SubBlockDecoder(block, scratch, this.#runner);
    try {
      if (!(await this.#read(block, context, subBlockWindow(block), decoder))) return;
      await decoder.solve((bytes, offset) => this.#deliver(bytes, offset, context));
    } finally {
      decoder.release();
    }
  }
}

/** Says so if all the inputs hold only repair, since the count of symbols would not tell the user what to do. */
async function explained(
  error: RaptorError,
  readOrder: ReadOrder,
  [{ path }]: readonly Input[],
): Promise<RaptorError> {
  const readers: PacketFileReader[] = [];
  for await (const reader of readersOf(readOrder)) readers.push(reader);
  if (readers.length === 0 || readers.some(({ header }) => header.layout.hasSource)) return error;
  const [{ name, header, source }] = readers;
  const what = isSidecar(header.layout, source.size ?? 0) ? 'is a sidecar, which holds' : 'holds';
  const original = path?.endsWith('.raptor')
    ? shellWord(path.slice(0, -'.raptor'.length))
    : '<file> <repair files>';
  const message = `${name} ${what} only repair packets, and not the file itself (${error.message}); to mend the file, run: raptor-fec repair ${original}`;
  return Object.assign(error, { message });
}

/** Decodes from inputs of any kind. `onLength` hears the object's length as soon as it is known. */
export async function decodeInputs(
  list: readonly Input[],
  destination: Destination,
  options: Pick<DecodeFileOptions, 'sha256' | 'onWarning'> & { onLength?: (length: number) => void },
  runner: Runner,
): Promise<DecodeFileResult> {
  const expected = { name: 'the sha256 option names', sha256: checkSha256(options.sha256) };
  const inputs = new Inputs(list, runner, options.onWarning);
  try {
    const identity = await inputs.identify(expected);
    const { oti, sha256 } = identity;
    options.onLength?.(oti.transferLength);
    const repairedBytes = await destination(await inputs.localFacts(), (file) =>
      inputs.use(identity, async (readOrder) => {
        const decoding = new FileDecoding(readOrder, file, runner);
        await decoding.run(oti, inputs.hasRemote);
        if (decoding.shortfall.length > 0)
          throw await explained(inputs.shortError(readOrder, decoding.shortfall), readOrder, list);
        return decoding.repairedBytes;
      }),
    );
    return { oti, sha256, repairedBytes, warnings: inputs.reportDamage() };
  } finally {
    await inputs.close();
  }
}

/** Rebuilds an object from one or more of its packet files, in bounded memory, and checks its SHA-256. */
export async function decodeFile(
  inputs: Path | readonly Path[],
  output: Path,
  options: DecodeFileOptions = {},
): Promise<DecodeFileResult> {
  checkOptions(options, [...WORK_OPTIONS, 'overwrite', 'sha256', 'onWarning']);
  const paths = [inputs].flat().map((input) => toPath('each input', input));
  if (paths.length === 0) throw invalid('inputs', 'one or more packet files', 'none');
  return decodeInputs(paths.map(localInput), toFile(output, options), options, fileRunner(options));
}
