import fc from 'fast-check';
import { expect } from 'vitest';
import { encodeSync } from '../../lib/index.js';
import { lossyChannel, noise } from './data.js';

/** A small object of any shape, and a mix of its packets and pieces, with marks where a decoder may restart. */
export const receptions = fc
  .record({
    length: fc.oneof(fc.integer({ min: 0, max: 40 }), fc.integer({ min: 1, max: 9000 })),
    symbolSize: fc.constantFrom(12, 20, 64),
    subBlocks: fc.constantFrom(1, 1, 2, 3),
    symbolsPerPacket: fc.constantFrom(1, 1, 3),
    maxSourceSymbols: fc.constantFrom(30, 8192),
    loss: fc.constantFrom(0.1, 0.4, 0.6, 0.95),
    pieces: fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(30), fc.nat(2000)), fc.nat()), { maxLength: 12 }),
    restarts: fc.array(fc.nat(), { maxLength: 3 }),
    seed: fc.nat(),
  })
  .map(({ length, loss, pieces, restarts, seed, ...parameters }) => {
    const data = noise(length, seed);
    const { oti, packets } = encodeSync(data, { ...parameters, repair: '50%' });
    const steps = lossyChannel([...packets, ...packets.slice(0, 3)], loss, seed).map((packet) => ({
      packet,
    }));
    const insert = (place, step) => steps.splice(place % (steps.length + 1), 0, step);
    for (const [start, size, place] of pieces) {
      const offset = start % (length + 1);
      insert(place, { offset, bytes: data.subarray(offset, offset + size) });
    }
    for (const place of restarts) insert(place, { restart: true });
    return { data, oti, steps };
  });

export const apply = (decoder, { packet, offset, bytes }) =>
  packet ? decoder.push(packet) : bytes && decoder.addBytes(offset, bytes);

export function expectApart(ranges) {
  const edges = ranges.flatMap(({ start, end }) => [start, end]);
  expect(edges.every((edge, i) => i === 0 || edge > edges[i - 1])).toBe(true);
}
