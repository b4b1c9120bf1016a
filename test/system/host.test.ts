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

test('our threads keep the priority of the process', async () => {
  const printed = await script(
    `await (await import('raptor-fec')).encode(Buffer.alloc(5e6, 1));
    console.log(new Set(fs.readdirSync('/proc/self/task').map((thread) => os.getPriority(Number(thread)))).size);`,
  );
  expect(printed).toBe('1\n');
});
