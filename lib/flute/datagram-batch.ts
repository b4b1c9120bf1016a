/** Holds datagrams end to end in one buffer. */
export interface DatagramBatch {
  readonly bytes: Buffer;
  /** Says where each datagram ends. The next starts there. */
  readonly ends: Uint32Array;
}

/** A view of each datagram. */
export function datagramsOf({ bytes, ends }: DatagramBatch): Buffer[] {
  return Array.from(ends, (end, i) => bytes.subarray(i === 0 ? 0 : ends[i - 1], end));
}
