import { seededRandom } from '../../../lib/cli/channel.js';

export function randomChoices(seed) {
  const next = seededRandom(seed);
  const below = (limit) => Math.floor(next() * limit);
  return { below, chance: (share) => next() < share, oneOf: (...items) => items[below(items.length)] };
}
