/** Up to this many new views take V8 about 12 ms to move, even all at once. */
export const MOST_UNSPACED_VIEWS = 100_000;

/** Twice the size of a view. */
const WORDS_PER_VIEW = 26;
/** Well under the size from which V8 keeps an array apart from the young objects. */
const WORDS_PER_ARRAY = 8192;

/** Keeps the compiler from dropping the allocation. */
const latest: unknown[] = [];

/**
 * Makes garbage to go with `count` new views that will stay alive. V8 collects young objects when their space is
 * full, in one pause that moves all survivors: about 20 ms for a space full of views, and half of that with this.
 */
export function spaceOutViews(count: number): void {
  for (let words = count * WORDS_PER_VIEW; words > 0; words -= WORDS_PER_ARRAY)
    latest[0] = new Array<undefined>(Math.min(words, WORDS_PER_ARRAY));
}
