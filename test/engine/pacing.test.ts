import { afterEach, expect, test, vi } from 'vitest';
import { Background } from '../../lib/engine/background.js';

afterEach(() => vi.restoreAllMocks());

test('lanes that start together do not share a turn of the event loop once its slice is used up', async () => {
  let now = 0;
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  let turn = 0;
  let ticker;
  const tick = () => {
    turn++;
    ticker = setImmediate(tick);
  };
  tick();
  const turns = [];
  function* longStep() {
    turns.push(turn);
    now += 10;
    yield;
  }
  const background = new Background({});
  await Promise.all([1, 2, 3].map(() => background.run(longStep())));
  clearImmediate(ticker);
  expect(new Set(turns).size).toBe(3);
});
