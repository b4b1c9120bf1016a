import type { Progress } from '../engine/background.js';
import { formatSize } from './values.js';

const REDRAW_MILLISECONDS = 100;
const CLEAR_LINE = '\r\x1b[K';

/** Draws a bar on stderr while `work` runs, if that is a terminal and the work is not over at once. */
export async function withProgress<Result>(
  label: string,
  work: (onProgress: (progress: Progress) => void) => Promise<Result>,
): Promise<Result> {
  const { stderr } = process;
  let nextDraw = performance.now() + REDRAW_MILLISECONDS;
  let isDrawn = false;
  try {
    return await work(({ bytes, totalBytes }) => {
      if (!stderr.isTTY || performance.now() < nextDraw) return;
      nextDraw = performance.now() + REDRAW_MILLISECONDS;
      const done = bytes / totalBytes;
      const bar = '#'.repeat(Math.round(24 * done)).padEnd(24, '-');
      const line = `${label} [${bar}] ${Math.floor(100 * done)}% of ${formatSize(totalBytes)}`;
      stderr.write(CLEAR_LINE + line.slice(0, (stderr.columns || 80) - 1));
      isDrawn = true;
    });
  } finally {
    if (isDrawn) stderr.write(CLEAR_LINE);
  }
}
