import { expect, test } from 'vitest';
import { scratch, script } from '../support/programs.js';

test("encoding goes on while libuv's only thread is blocked, so it takes none from file I/O", async () => {
  const fifo = JSON.stringify(scratch()('fifo'));
  const printed = await script(
    `const { encode, decode } = await import('raptor-fec');
    child_process.execFileSync('mkfifo', [${fifo}]);
    const blocked = fs.promises.readFile(${fifo}, 'utf8');
    const { oti, packets } = await encode(Buffer.alloc(5e6, 1));
    const { length } = await decode(oti, packets.slice(99));
    fs.writeFileSync(${fifo}, String(length));
    console.log(await blocked);`,
    { env: { UV_THREADPOOL_SIZE: '1' } },
  );
  expect(printed).toBe('5000000\n');
});

test('our threads run five steps below the priority of the event loop, which keeps its own', async () => {
  const printed = await script(
    `const { encode } = await import('raptor-fec');
    const before = os.getPriority();
    await encode(Buffer.alloc(5e6, 1));
    const priorities = fs.readdirSync('/proc/self/task').map((thread) => os.getPriority(Number(thread)));
    console.log(JSON.stringify({ before, after: os.getPriority(), others: [...new Set(priorities)] }));`,
  );
  const { before, after, others } = JSON.parse(printed);
  expect(after).toBe(before);
  expect(new Set(others)).toEqual(new Set([before, Math.min(19, before + 5)]));
});

test('no collection of young objects finds their space full of packets', async () => {
  const printed = await script(
    `const { encode } = await import('raptor-fec');
    const profiler = new v8.GCProfiler();
    profiler.start();
    await encode(Buffer.alloc(16 * 400_000), { symbolSize: 16 });
    const survivors = profiler.stop().statistics.map(
      ({ afterGC }) => afterGC.heapSpaceStatistics.find(({ spaceName }) => spaceName === 'new_space').spaceUsedSize,
    );
    console.log(Math.max(...survivors) / 2 ** 20);`,
    { flags: ['--min-semi-space-size=16', '--max-semi-space-size=16'] },
  );
  expect(Number(printed)).toBeGreaterThan(1);
  expect(Number(printed)).toBeLessThan(8);
});
