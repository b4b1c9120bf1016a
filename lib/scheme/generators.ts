import type { Triples } from '../engine/interface.js';
import { V0, V1 } from './tables.js';

/** The largest prime below 2^16, and so the period of the triples. */
export const Q = 65521;

/** Rand before its reduction modulo m (§5.4.4.1). */
function randomBits(x: number, i: number): number {
  return (V0[(x + i) & 255] ^ V1[((x >> 8) + i) & 255]) >>> 0;
}

/** Rand[x, 0, 2^20], which picks a degree. */
export function degreeSeed(x: number): number {
  return randomBits(x, 0) & 0xfffff;
}

/** Deg (§5.4.4.2). It adds up sign bits, because branches on a random number are mispredicted. */
export function degree(v: number): number {
  const from = (limit: number): number => (limit - 1 - v) >>> 31;
  return 1 + from(10241) + from(491582) + from(712794) + 6 * from(831695) + from(948446) + 29 * from(1032189);
}

/** Stores (d, a, b) as triple number `index`, with a and b drawn from `y` (§5.4.4.4). */
export function storeTriple(triples: Triples, index: number, d: number, y: number, Lprime: number): void {
  triples[3 * index] = d;
  triples[3 * index + 1] = 1 + (randomBits(y, 1) % ((Lprime - 1) >>> 0));
  triples[3 * index + 2] = randomBits(y, 2) % (Lprime >>> 0);
}
