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

/** Receives a large file and two smaller ones onto a disk of 5 MiB. */
async function receiveOnSmallDisk(size, lostEvery) {
  const source = `
    import { randomBytes } from 'node:crypto';
    import { FluteReceiver, FluteSender } from 'raptor-fec/flute';
    const sizes = { large: ${size}, small: 300_000, medium: 1_000_000 };
    const inputs = Object.entries(sizes).map(([name, size]) => ({ name, data: randomBytes(size) }));
    const receiver = new FluteReceiver(process.env.AT);
    let count = 0;
    for await (const datagram of new FluteSender(inputs, { repair: '20%' }).datagrams()) {
      if (++count % ${lostEvery} !== 0) await receiver.push(datagram);
      // As on a slow link, the packets reach the disk before their block has enough.
      if (count === 2700) await new Promise((wake) => setTimeout(wake, 2000));
    }
    console.log(JSON.stringify(await receiver.end()));`;
  const steps = 'mount -t tmpfs -o size=5m none "$AT" && "$0" --input-type=module -e "$1"';
  const result = await output('unshare', ['-rm', 'sh', '-c', steps, process.execPath, source], {
    env: { AT: scratch()() },
  });
  return JSON.parse(result);
}

test.each([
  ['is larger than the disk', 7_500_000, 0, /no room for its 7500000 bytes/],
  ['does not fit beside the others', 4_900_000, 20, /no space left/],
])('a file that %s fails, and the others arrive', async (_name, size, lostEvery, reason) => {
  expect(await receiveOnSmallDisk(size, lostEvery)).toMatchObject({
    received: 2,
    failures: [{ type: 'short', path: 'large', reason: expect.stringMatching(reason) }],
  });
});

test('a file arrives though the disk has no room for both it and its packets', async () => {
  expect(await receiveOnSmallDisk(3_200_000, 20)).toMatchObject({ isWhole: true, received: 3 });
});
