/**
 * Says whose packet comes next, for blocks with these numbers of packets. The blocks take turns, and a shorter one
 * sits out rounds at even distances, so any stretch of the transmission holds a fair share of each.
 */
export function* takeTurns(counts: readonly number[]): Generator<number> {
  const rounds = counts.reduce((most, count) => Math.max(most, count), 0);
  for (let round = 0; round < rounds; round++) {
    for (let i = 0; i < counts.length; i++) if (((round + 1) * counts[i]) % rounds < counts[i]) yield i;
  }
}
