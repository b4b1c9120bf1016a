// What the receiver does with signals and file systems.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { expectBytes, noise, range } from '../support/data.js';
import { datagramsOf, named, session, startReceiver, udpSocket } from '../support/flute.js';
import { output, scratch } from '../support/programs.js';

test('a subfolder may be another file system', async () => {
  const at = scratch();
  mkdirSync(at('out', 'sub'), { recursive: true });
  const bytes = noise(2_000_000, 1);
  writeFileSync(at('large'), bytes);
  const source = `
    import { readFileSync } from 'node:fs';
    import { FluteReceiver, FluteSender } from 'raptor-fec/flute';
    const data = readFileSync(process.env.AT + '/large');
    const receiver = new FluteReceiver(process.env.AT + '/out');
    const inputs = [{ name: 'sub/large', data }, { name: 'sub/small', data: data.subarray(0, 99) }];
    for await (const batch of new FluteSender(inputs).batches()) await receiver.pushBatch(batch);
    if (!(await receiver.end()).isWhole) process.exit(1);`;
  const steps =
    'mount -t tmpfs none "$AT/out/sub" && "$0" --input-type=module -e "$1" && cp -r "$AT/out" "$AT/copy"';
  await output('unshare', ['-rm', 'sh', '-c', steps, process.execPath, source], { env: { AT: at() } });
  expect(readdirSync(at('copy'), { recursive: true }).sort()).toEqual(['sub', 'sub/large', 'sub/small']);
  expectBytes(readFileSync(at('copy', 'sub', 'large')), bytes);
});

test('SIGTERM to a receiver that keeps listening, and lacks nothing, is no failure', async () => {
  const { outcome } = await startReceiver(scratch()(), ['--keep-listening']);
  outcome.child.kill('SIGTERM');
  expect(await outcome).toMatchObject({ status: 0, stdout: 'no file was announced\n' });
});

test('the summary tells of a cut, and of a session that was not closed', async () => {
  const socket = await udpSocket();
  const outcomeOf = async (datagrams) => {
    const { port, outcome } = await startReceiver(scratch()(), ['--timeout', '2s']);
    for (const each of datagrams) {
      await new Promise((sent) => socket.send(each, port, '127.0.0.1', sent));
      await new Promise((wake) => setTimeout(wake, 1));
    }
    return outcome;
  };
  const all = await datagramsOf(named(Object.fromEntries(range(0, 200).map((i) => [`f${i}`, noise(30, i)]))));
  const [cut, unclosed] = await Promise.all([
    outcomeOf(all.slice(0, all.length / 3)),
    outcomeOf(session('a', noise(99, 1))),
  ]);
  expect(cut).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/\d+ of 200 files received.* \d+ lost with no trace/),
  });
  expect(unclosed).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 file received; the session was not closed'),
  });
});
