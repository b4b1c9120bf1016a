import { once } from 'node:events';
import { chmodSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { deriveParameters, encodeFile, FileDecoder, repairFile } from '../../lib/index.js';
import { coded, edit, expectBytes, noise } from '../support/data.js';
import { command, fails, run, scratch, script } from '../support/programs.js';

const PEAK = "console.log(/VmHWM:\\s*(\\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1] / 1024)";

test('killed at any moment, it keeps most of what it had, and gives no wrong byte', async () => {
  const at = scratch();
  const data = noise(20_000_000, 1);
  writeFileSync(at('in'), data);
  const options = { maxSourceSymbols: 1000 };
  const oti = deriveParameters(data.length, options);
  const receiver = `import { encodeSync, FileDecoder } from 'raptor-fec';
    const { oti, packets } = encodeSync(fs.readFileSync(process.argv[1]), ${JSON.stringify(options)});
    const decoder = await FileDecoder.open(process.argv[2], oti);
    console.log('open');
    for (let i = 0; i < 100_000; i++) {
      await decoder.push(packets[Math.floor(packets.length * Math.random() ** 2)]);
      if (i % 16 === 0) await new Promise((resolve) => setTimeout(resolve, 1));
    }`;
  const lacking = [Number.POSITIVE_INFINITY];
  for (const delay of [0, 400, 230, 310, 520, 610]) {
    const outcome = run(process.execPath, ['--input-type=module', '-e', receiver, at('in'), at('out')]);
    await once(outcome.child.stdout, 'data');
    if (delay === 0)
      await expect(FileDecoder.open(at('out'), oti)).rejects.toEqual(coded('BUSY', /in process \d+/));
    await sleep(delay);
    outcome.child.kill('SIGKILL');
    await outcome;
    const decoder = await FileDecoder.open(at('out'), oti);
    lacking.push(decoder.missing().reduce((sum, { needed }) => sum + needed, 0));
    await decoder.close();
  }
  expect(lacking).toEqual(lacking.toSorted((a, b) => b - a));
  expect(lacking.at(-1)).toBeLessThan(14_000);
  const decoder = await FileDecoder.open(at('out'), oti);
  for (const { start, end } of decoder.wantedRanges())
    await decoder.addBytes(start, data.subarray(start, end));
  await decoder.finish();
  expectBytes(readFileSync(at('out')), data);
});

test('the lock of a process elsewhere holds while it shows life, and then gives way', async () => {
  const at = scratch();
  const oti = deriveParameters(10);
  await (await FileDecoder.open(at('out'), oti)).close();
  const { ino } = statSync(at('out.raptor-partial'), { bigint: true });
  const beat = () => writeFileSync(at('out.raptor-partial', `lock-${ino}-elsewhere-1-1-a`), 'x');
  beat();
  const heartbeat = setInterval(beat, 50);
  await expect(FileDecoder.open(at('out'), oti).finally(() => clearInterval(heartbeat))).rejects.toEqual(
    coded('BUSY'),
  );
  await (await FileDecoder.open(at('out'), oti)).discard();
});

test.each([
  ['60 blocks that fill up side by side', 60, 8192],
  ['65,535 blocks with a few packets each', 65_535, 2],
])('%s stay under 256 MiB', async (_name, blocks, rounds) => {
  const peak = await script(`import { deriveParameters, FileDecoder } from 'raptor-fec';
    const decoder = await FileDecoder.open(${JSON.stringify(scratch()('out'))}, deriveParameters(${blocks} * 8192 * 1280));
    const packet = Buffer.alloc(1284);
    for (let round = 0; round < ${rounds}; round++) {
      for (let sbn = 0; sbn < ${blocks}; sbn++) {
        packet.writeUInt32BE(sbn * 65536 + (round % 10 === 0 ? 60_000 + round / 10 : round));
        await decoder.push(packet);
      }
    }
    await decoder.discard();
    ${PEAK}`);
  expect(Number(peak)).toBeLessThan(256);
});

test('a repaired file keeps its mode', async () => {
  const at = scratch();
  writeFileSync(at('in'), noise(100_000, 1));
  await encodeFile(at('in'), at('in.raptor'), { source: false });
  edit(at('in'), (bytes) => bytes.fill(0, 0, 99));
  chmodSync(at('in'), 0o551);
  expect(await repairFile(at('in'))).toMatchObject({ status: 'repaired' });
  expect(statSync(at('in')).mode & 0o7777).toBe(0o551);
});

test.each([
  ['encode', 'package.json', '-o', '-'],
  ['decode', '-'],
])('%s refuses packets on a terminal', async (...args) => {
  const onTerminal =
    'import os, pty, sys; _, end = pty.openpty(); os.dup2(end, 0); os.dup2(end, 1); os.set_inheritable(_, True); os.execv(sys.argv[1], sys.argv[1:])';
  expect(await run('python3', ['-c', onTerminal, process.execPath, command, ...args])).toMatchObject(
    fails('a terminal'),
  );
});
