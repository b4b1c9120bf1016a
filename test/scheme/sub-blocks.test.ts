import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runSync } from '../../lib/engine/steps.js';
import { rfcLayout } from '../../lib/scheme/partition.js';
import { interleave } from '../../lib/scheme/sub-blocks.js';
import { pattern } from '../support/data.js';

test('interleaving pads with zeros, whatever the memory held', () => {
  const size = (max) => fc.integer({ min: 1, max });
  const property = fc.property(size(600), size(60), size(60), (F, T, N) => {
    const oti = {
      transferLength: F,
      symbolSize: T,
      sourceBlocks: 1,
      subBlocks: Math.min(N, T),
      alignment: 1,
    };
    const block = rfcLayout(oti).block(0);
    const [dirty, clean] = [0xff, 0].map((fill) => Buffer.alloc(block.code.K * T, fill));
    for (const symbols of [dirty, clean]) runSync(interleave(block, pattern(F), symbols));
    expect(dirty.toString('hex')).toBe(clean.toString('hex'));
  });
  fc.assert(property, { numRuns: 500 });
});
