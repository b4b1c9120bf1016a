/** Copies of the batches without the packets that a link of this loss would drop. */
export function lossyBatches(batches, loss) {
  return Array.from(batches, ({ bytes, packetSize }) => {
    const kept = [];
    for (let at = 0; at < bytes.length; at += packetSize)
      if (Math.random() >= loss) kept.push(bytes.subarray(at, at + packetSize));
    return { bytes: Buffer.concat(kept), packetSize };
  });
}
