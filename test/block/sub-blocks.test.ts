import fc from 'fast-check';
import { expect, test } from 'vitest';
import { deinterleave, interleave } from '../../lib/block/sub-blocks.js';
import { engine } from '../../lib/engine/index.js';
import { rowsOf } from '../../lib/engine/interface.js';
import { Runner } from '../../lib/engine/runner.js';
import { rfcLayout } from '../../lib/rfc5053/partition.js';
import { runSync } from '../../lib/steps.js';
import { expectBytes, pattern } from '../support/data.js';

const DIRT = 0xff;
const size = (max) => fc.integer({ min: 1, max });

function blockOf(transferLength, symbolSize, subBlocks) {
  return rfcLayout({ transferLength, symbolSize, sourceBlocks: 1, subBlocks, alignment: 1 }).block(0);
}

/** §5.3.1.2, byte by byte. Each symbol follows `gap` bytes that nothing may write. */
function literalSymbols(block, data, gap) {
  const stride = gap + block.symbolSize;
  const symbols = Buffer.alloc(block.code.K * stride, DIRT);
  let next = 0;
  let column = gap;
  for (const width of block.subSymbolSizes) {
    for (let row = 0; row < block.code.K; row++)
      for (let i = 0; i < width; i++) symbols[row * stride + column + i] = data[next++] ?? 0;
    column += width;
  }
  return symbols;
}

test('interleaving and its reverse write the specified bytes and no others, on any number of threads', async () => {
  const length = fc.oneof(size(100), size(5000));
  const property = fc.asyncProperty(
    length,
    size(90),
    size(90),
    size(5),
    size(3),
    async (F, T, N, gap, threads) => {
      const block = blockOf(F, T, Math.min(N, T));
      const runner = new Runner({ threads });
      const data = pattern(F);
      const symbols = Buffer.alloc(block.code.K * (gap + T), DIRT);
      await runner.run(interleave(block, data, rowsOf(symbols, gap + T, block.code.K, gap)));
      expectBytes(symbols, literalSymbols(block, data, gap));

      const memory = Buffer.alloc(F + gap, DIRT);
      await runner.run(deinterleave(block, literalSymbols(block, data, 0), memory));
      expectBytes(memory, Buffer.concat([data, Buffer.alloc(gap, DIRT)]));
    },
  );
  await fc.assert(property, { numRuns: 500 });
});

test('any range of symbols is interleaved as it is in the whole block', () => {
  const property = fc.property(
    size(600),
    size(60),
    size(60),
    fc.nat(),
    fc.nat(),
    (F, T, N, start, length) => {
      const block = blockOf(F, T, Math.min(N, T));
      const first = start % block.code.K;
      const count = 1 + (length % (block.code.K - first));
      const symbols = Buffer.alloc(block.code.K * T, DIRT);
      runSync(interleave(block, pattern(F), rowsOf(symbols, T, count, first * T), first));
      const expected = literalSymbols(block, pattern(F), 0);
      expectBytes(symbols, expected.fill(DIRT, 0, first * T).fill(DIRT, (first + count) * T));
    },
  );
  fc.assert(property, { numRuns: 2000 });
});

test('255 sub-blocks of two widths, with padding, take three native jobs each way', () => {
  const block = blockOf(99_990, 1000, 255);
  const symbols = Buffer.alloc(100_000);
  const data = pattern(block.length);
  const jobCounts = [
    interleave(block, data, rowsOf(symbols, 1000, 100)),
    deinterleave(block, symbols, data),
  ].map((steps) => [...steps].filter((job) => job !== undefined).length);
  expect(jobCounts).toEqual(engine.kernel === 'js' ? [0, 0] : [3, 3]);
});
