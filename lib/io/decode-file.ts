import type { BlockLayout } from '../block/layout.js';
import { SymbolStore } from '../block/symbol-store.js';
import { checkOptions } from '../checks.js';
import { checkSha256, Verifier } from '../digest.js';
import { type Background, WORK_OPTIONS, type WorkOptions } from '../engine/background.js';
import { invalid } from '../errors.js';
import { incompleteError, type Shortfall } from '../receive/incomplete.js';
import { type OutputOptions, withTemporary, writeAtomically } from './disk/atomic-output.js';
import { type OpenFile, type Path, toPath } from './disk/files.js';
import type { FileResult } from './encode-file.js';
import { FileSource } from './file-source.js';
import { fileBackground, forEachBlock, type Lane, laneCount } from './lanes.js';
import { readBlock, type SymbolSink } from './packet-file/block-reader.js';
import { checkSameObject } from './packet-file/format.js';
import type { RecordSource } from './packet-file/records.js';
import { Spill, spillWindow } from './spill.js';

export interface DecodeFileOptions extends WorkOptions, OutputOptions {
  /** Refuses files of any other object. The digest in the files is checked with or without it. */
  sha256?: string | Uint8Array;
}

const READ_WINDOW = 2 * 2 ** 20;

/** One object on its way from packet files to `output`. */
class FileDecoding {
  readonly #sources: readonly RecordSource[];
  readonly #local: readonly RecordSource[];
  readonly #remote: readonly RecordSource[];
  readonly #output: OpenFile;
  readonly #background: Background;
  readonly #verifier: Verifier;
  /** After the first short block, the rest are only counted, so that the error can name them all. */
  readonly #shortfall: Shortfall[] = [];

  constructor(sources: readonly RecordSource[], output: OpenFile, background: Background) {
    this.#sources = sources;
    this.#local = sources.filter((source) => source instanceof FileSource);
    this.#remote = sources.filter((source) => !(source instanceof FileSource));
    this.#output = output;
    this.#background = background;
    this.#verifier = new Verifier(sources[0].header.sha256);
  }

  async run(): Promise<void> {
    const { object, oti } = this.#sources[0].header.layout;
    const background = this.#background;
    if (oti.subBlocks === 1) {
      // A remote file is read in order, one request at a time.
      const lanes = this.#remote.length > 0 ? 1 : laneCount(object, background);
      await forEachBlock(object, background, lanes, (block, lane) => this.#decodeWhole(block, lane));
    } else {
      await withTemporary(this.#output.path, 0o600, (file) =>
        forEachBlock(object, background, 1, (block, lane) => this.#decodeBySubBlock(block, lane, file)),
      );
    }
    if (this.#shortfall.length > 0) throw incompleteError(this.#shortfall.sort((a, b) => a.sbn - b.sbn));
    this.#verifier.check();
  }

  /** Returns whether the block should be solved. */
  async #read(block: BlockLayout, lane: Lane, window: number, sink: SymbolSink): Promise<boolean> {
    const reading = { background: this.#background, scratch: lane.records, window };
    const isDetermined =
      (await readBlock(reading, this.#local, block, sink)) ||
      (await readBlock(reading, this.#remote, block, sink));
    if (!isDetermined) this.#shortfall.push({ sbn: block.sbn, needed: sink.ledger.needed() });
    return this.#shortfall.length === 0;
  }

  async #deliver(bytes: Buffer, offset: number, lane: Lane): Promise<void> {
    await this.#output.write(bytes, offset);
    await lane.turn;
    await this.#background.run(this.#verifier.update(bytes));
  }

  async #decodeWhole(block: BlockLayout, lane: Lane): Promise<void> {
    const { code, symbolSize: T } = block;
    const store = new SymbolStore(code, T, lane.symbols.take(code.parameters.K * T));
    const sink: SymbolSink = {
      ledger: store.ledger,
      keep: (id, symbol) => void store.add(id, symbol),
    };
    try {
      if (!(await this.#read(block, lane, READ_WINDOW, sink))) return;
      await this.#background.run(store.solve());
      await this.#deliver(store.source.subarray(0, block.length), block.offset, lane);
    } finally {
      store.release();
    }
  }

  async #decodeBySubBlock(block: BlockLayout, lane: Lane, scratch: OpenFile): Promise<void> {
    const spill = new Spill(block, scratch, this.#background);
    try {
      if (!(await this.#read(block, lane, spillWindow(block), spill))) return;
      await spill.solve((bytes, offset) => this.#deliver(bytes, offset, lane));
    } finally {
      spill.release();
    }
  }
}

/** Decodes from sources of any kind, which `open` adds to its list, and closes them. */
export async function decodeSources(
  open: (sources: RecordSource[], background: Background) => Promise<void>,
  output: Path,
  options: DecodeFileOptions,
): Promise<FileResult> {
  checkOptions(options, [...WORK_OPTIONS, 'overwrite', 'sha256']);
  const background = fileBackground(options);
  const outputPath = toPath('output', output);
  const expected = checkSha256(options.sha256);
  const sources: RecordSource[] = [];
  try {
    await open(sources, background);
    const [{ name, header }] = sources;
    const result = { oti: header.layout.oti, sha256: header.sha256 };
    checkSameObject(name, header, { name: 'the sha256 option names', oti: result.oti, sha256: expected });
    for (const source of sources) checkSameObject(source.name, source.header, { name, ...result });
    const files = sources.flatMap((source) => (source instanceof FileSource ? [source.file] : []));
    await writeAtomically(outputPath, options, files, (file) =>
      new FileDecoding(sources, file, background).run(),
    );
    return result;
  } finally {
    await Promise.all(sources.map((source) => source.close()));
  }
}

/** Rebuilds an object from one or more of its packet files, in bounded memory, and checks its SHA-256. */
export async function decodeFile(
  inputs: Path | readonly Path[],
  output: Path,
  options: DecodeFileOptions = {},
): Promise<FileResult> {
  const paths = [inputs].flat().map((input) => toPath('each input', input));
  if (paths.length === 0) throw invalid('inputs', 'one or more packet files', 'none');
  const open = async (sources: RecordSource[], background: Background): Promise<void> => {
    for (const path of paths) sources.push(await FileSource.open(path, background));
  };
  return decodeSources(open, output, options);
}
