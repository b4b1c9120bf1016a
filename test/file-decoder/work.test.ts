import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { engineCode } from '../../lib/block/plan-cache.js';
import { encodeSync, FileDecoder } from '../../lib/index.js';
import { rfcCode } from '../../lib/rfc5053/triple-generator.js';
import { expectBytes, lossyChannel, noise } from '../support/data.js';
import { scratch } from '../support/programs.js';

test('a block is planned once, in whatever order its packets come', async () => {
  const at = scratch();
  const data = noise(300_000, 1);
  const { oti, packets } = encodeSync(data, { symbolSize: 500, repair: '40%' });
  const plan = vi.spyOn(Object.getPrototypeOf(engineCode(rfcCode(600))), 'plan');
  onTestFinished(() => plan.mockRestore());
  const decoder = await FileDecoder.open(at('out'), oti);
  for (const packet of lossyChannel(packets, 0.1, 1)) await decoder.push(packet);
  await decoder.finish();
  expectBytes(readFileSync(at('out')), data);
  expect(plan).toHaveBeenCalledOnce();
});
