/** Numbers in [0, 1) from a counter passed through MurmurHash3's finalizer. */
export function seededRandom(seed: number): () => number {
  let counter = Math.imul(seed, 0x2545f491);
  return () => {
    counter = (counter + 0x9e3779b9) | 0;
    let bits = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** Drops each packet with probability `loss`, and shuffles the rest. */
export function lossyChannel<Packet>(packets: readonly Packet[], loss: number, seed: number): Packet[] {
  const random = seededRandom(seed);
  const survivors = packets.filter(() => random() >= loss);
  for (let i = survivors.length - 1; i > 0; i--) {
    const other = Math.floor(random() * (i + 1));
    [survivors[i], survivors[other]] = [survivors[other], survivors[i]];
  }
  return survivors;
}
