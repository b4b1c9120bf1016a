/** Names a stretch of bytes by its offsets. */
export interface ByteRange {
  /** The stretch starts at this offset. */
  start: number;
  /** The stretch ends just before this offset. */
  end: number;
}
