import { activeEngine } from '../engine/index.js';
import { type Rows, rowsOf } from '../engine/interface.js';
import type { Steps } from '../engine/steps.js';
import type { BlockLayout } from './layout.js';

/** One sub-block, as rows of the object's bytes and as a column of the symbols. */
interface SubBlock {
  readonly width: number;
  /** The sub-symbols that hold no padding. */
  readonly inBytes: Rows;
  readonly inSymbols: Rows;
}

function* subBlocksOf(block: BlockLayout, bytes: Uint8Array, symbols: Uint8Array): Generator<SubBlock> {
  const { K } = block.code;
  let column = 0;
  for (const width of block.subSymbolSizes) {
    if (column * K >= block.length) return;
    const count = Math.min(K, Math.floor((block.length - column * K) / width));
    yield {
      width,
      inBytes: rowsOf(bytes, width, count, column * K),
      inSymbols: rowsOf(symbols, block.symbolSize, count, column),
    };
    column += width;
  }
}

function endOf(rows: Rows): number {
  return rows.offset + rows.count * rows.stride;
}

/** Zeroes each sub-symbol that holds padding. There is less than a symbol of it, in the last sub-blocks. */
function zeroPadding(block: BlockLayout, symbols: Uint8Array): void {
  const { K } = block.code;
  let end = block.symbolSize;
  for (const width of block.subSymbolSizes.toReversed()) {
    if (end * K <= block.length) return;
    end -= width;
    for (let row = Math.max(0, Math.floor((block.length - end * K) / width)); row < K; row++) {
      const start = row * block.symbolSize + end;
      symbols.fill(0, start, start + width);
    }
  }
}

/** Rearranges a block's bytes into K padded symbols, each made of one sub-symbol per sub-block (§5.3.1.2). */
export function* interleave(block: BlockLayout, bytes: Uint8Array, symbols: Uint8Array): Steps {
  zeroPadding(block, symbols);
  for (const { width, inBytes, inSymbols } of subBlocksOf(block, bytes, symbols)) {
    yield* activeEngine.copyRows(width, inSymbols, inBytes);
    if (inBytes.count < block.code.K)
      symbols.set(bytes.subarray(endOf(inBytes), block.length), endOf(inSymbols));
  }
}

/** The reverse of `interleave`, which drops the padding. */
export function* deinterleave(block: BlockLayout, symbols: Uint8Array, bytes: Uint8Array): Steps {
  for (const { width, inBytes, inSymbols } of subBlocksOf(block, bytes, symbols)) {
    yield* activeEngine.copyRows(width, inBytes, inSymbols);
    if (inBytes.count === block.code.K) continue;
    const start = endOf(inSymbols);
    bytes.set(symbols.subarray(start, start + block.length - endOf(inBytes)), endOf(inBytes));
  }
}

/** How many bytes at the end of a source symbol are padding, which a packet may leave out (§5.3.2). */
export function trailingPadding(block: BlockLayout, esi: number): number {
  let column = block.symbolSize;
  let padding = 0;
  for (const width of block.subSymbolSizes.toReversed()) {
    column -= width;
    const beyond = column * block.code.K + (esi + 1) * width - block.length;
    if (beyond < width) return padding + Math.max(0, beyond);
    padding += width;
  }
  return padding;
}
