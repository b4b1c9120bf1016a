// Guards the speed of small objects of mixed sizes, by counting work.
import { expect, test, vi } from 'vitest';
import { ReceivedSymbols } from '../../lib/block/received-symbols.js';
import { copyAtOnce } from '../../lib/engine/copy-list.js';
import { activeEngine } from '../../lib/engine/index.js';
import { borrow, giveBack } from '../../lib/engine/memory.js';
import { decodeSync, encodeSync } from '../../lib/index.js';
import { rfcCode } from '../../lib/rfc5053/triple-generator.js';
import { runSync } from '../../lib/steps.js';
import { expectBytes, pattern, range } from '../support/data.js';

test('a packet of several symbols is stored in one piece', () => {
  const data = pattern(150_000);
  const { oti, packets } = encodeSync(data);
  const single = vi.spyOn(copyAtOnce, 'add');
  expectBytes(decodeSync(oti, packets.slice(5)), data);
  expect(packets[0].length).toBeGreaterThan(8 * oti.symbolSize);
  expect(single.mock.calls.length).toBeGreaterThan(100);
  expect(single.mock.calls.length).toBeLessThanOrEqual(packets.length);
  single.mockRestore();
});

test('the matrices of 40 lengths stay in the cache', () => {
  const encodeAll = (repair) => range(0, 40).map((i) => encodeSync(pattern(10_000 + 251 * i), { repair }));
  const createCode = vi.spyOn(activeEngine, 'createCode');
  encodeAll(3);
  expect(createCode).toHaveBeenCalled();
  createCode.mockClear();
  encodeAll(4);
  expect(createCode).not.toHaveBeenCalled();
  createCode.mockRestore();
});

test('a buffer is lent again for a length that is near', () => {
  const first = borrow(150_000);
  giveBack(first);
  const second = borrow(151_234);
  expect([second.buffer === first.buffer, second.length]).toEqual([true, 151_234]);
});

test('the quicker plan for narrow symbols stays within its work', () => {
  const received = new ReceivedSymbols(rfcCode(1000), 140);
  for (const id of range(0, 1200)) if (id % 20 !== 0 && id < 1075) received.record(id);
  expect(runSync(received.determine())).toBe(true);
  expect(runSync(received.schedule()).work / 1000).toBeLessThan(12);
});
