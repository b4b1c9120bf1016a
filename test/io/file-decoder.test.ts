import { cpSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Decoder, encodeSync, FileDecoder } from '../../lib/index.js';
import { coded, edit, expectBytes, lossyChannel, noise, pattern, sha256 } from '../support/data.js';
import { fillDisk } from '../support/packet-files.js';
import { scratch } from '../support/programs.js';
import { apply, receptions } from '../support/receptions.js';

const data = noise(300_000, 1);
const { oti, packets } = encodeSync(data, { symbolSize: 500, sourceBlocks: 3, repair: '40%' });
const digest = sha256(data);
const plain = (missing) => missing.map(({ sbn, needed, sourceEsis }) => ({ sbn, needed, sourceEsis }));

async function pushAll(decoder, list) {
  for (const packet of list) await decoder.push(packet);
  return decoder;
}

async function expectFinishes(at, decoder, expected = data) {
  for (const { start, end } of decoder.wantedRanges())
    await decoder.addBytes(start, expected.subarray(start, end));
  await decoder.finish();
  expectBytes(readFileSync(at('out')), expected);
  expect(existsSync(at('out.raptor-partial'))).toBe(false);
}

test('through any mix of packets, pieces and restarts, it agrees with Decoder', async () => {
  const at = scratch();
  await fc.assert(
    fc.asyncProperty(receptions, async ({ data, oti, steps }) => {
      const open = () => FileDecoder.open(at('out'), oti, { sha256: sha256(data) });
      const model = new Decoder(oti);
      let decoder = await open();
      for (const step of steps) {
        if (step.restart) decoder = await decoder.close().then(open);
        else expect(await apply(decoder, step)).toBe(apply(model, step));
      }
      expect([decoder.done, decoder.wantedRanges(), plain(decoder.missing())]).toEqual([
        model.done,
        model.wantedRanges(),
        plain(model.missing()),
      ]);
      await expectFinishes(at, decoder, data);
    }),
    { numRuns: 60 },
  );
});

test('whatever a crash does to its files, it gives no wrong byte', async () => {
  const at = scratch();
  const decoder = await FileDecoder.open(at('kept'), oti);
  await pushAll(decoder, [...packets.slice(0, 300), ...lossyChannel(packets, 0.6, 1)]);
  await decoder.close();
  const names = readdirSync(at('kept.raptor-partial')).filter((name) => name !== 'header');
  expect(names.sort()).toEqual(['block-1', 'block-2', 'object', 'solved']);
  const harm = fc.tuple(
    fc.constantFrom(...names),
    fc.constantFrom('cut', 'zero', 'flip', 'remove'),
    fc.nat(),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(harm, { minLength: 1, maxLength: 3 }), async (harms) => {
      cpSync(at('kept.raptor-partial'), at('out.raptor-partial'), { recursive: true });
      for (const [name, kind, place] of harms) {
        const path = at('out.raptor-partial', name);
        if (kind === 'remove' || !existsSync(path)) rmSync(path, { force: true });
        else
          edit(path, (bytes) => {
            const start = place % (bytes.length || 1);
            if (kind === 'cut') return bytes.subarray(0, start);
            return kind === 'zero'
              ? bytes.fill(0, start)
              : bytes.map((byte, i) => byte ^ Number(i === start));
          });
      }
      await expectFinishes(at, await FileDecoder.open(at('out'), oti));
    }),
    { numRuns: 30 },
  );
});

test('packets reach the disk soon without close(), and a file damaged meanwhile only costs its symbols', async () => {
  const at = scratch();
  const decoder = await pushAll(await FileDecoder.open(at('out'), oti), packets.slice(0, 150));
  const journal = at('out.raptor-partial/block-0');
  await vi.waitUntil(() => existsSync(journal) && readFileSync(journal).length > 75_000, { timeout: 20_000 });
  edit(journal, (bytes) => bytes.fill(1, 100, 110));
  await pushAll(decoder, packets.slice(150, 200));
  expect(decoder.missing()[0]).toMatchObject({ sbn: 0, needed: 150 });
  await expectFinishes(at, decoder);
});

test('pushes need not be awaited, and may share one buffer', async () => {
  const at = scratch();
  const decoder = await FileDecoder.open(at('out'), oti, { sha256: digest });
  const buffer = Buffer.alloc(504);
  const statuses = await Promise.all(
    lossyChannel(packets, 0.1, 1).map((packet) => decoder.push(buffer.fill(packet))),
  );
  expect(statuses.filter((status) => status === 'complete')).toHaveLength(1);
  expect(existsSync(at('out'))).toBe(false);
  await expectFinishes(at, decoder);
  expect(await decoder.push(packets[0])).toBe('unneeded');
});

test('finish() says what is short or wrong, and leaves the output and the state alone', async () => {
  const at = scratch();
  writeFileSync(at('out'), 'precious');
  const decoder = await FileDecoder.open(at('out'), oti, { sha256: digest });
  expect(await decoder.push(Buffer.alloc(9))).toBe('rejected');
  await expect(decoder.finish()).rejects.toEqual(
    coded('INCOMPLETE', /block 0 needs at least 200.*1 packet was rejected/),
  );
  await decoder.addBytes(0, pattern(data.length));
  await expect(decoder.finish()).rejects.toEqual(coded('CORRUPT'));
  await decoder.close();
  await expect(decoder.push(packets[0])).rejects.toEqual(coded('CLOSED'));
  await expect(FileDecoder.open(at('out'), oti, { overwrite: false })).rejects.toEqual(coded('EXISTS'));
  await decoder.discard();
  expect([readdirSync(at()), readFileSync(at('out'), 'utf8')]).toEqual([['out'], 'precious']);
});

test('a second decoder, and leftovers of another object, are refused with nothing lost', async () => {
  const at = scratch();
  const open = (...args) => FileDecoder.open(at('out'), ...args);
  const rivals = await Promise.allSettled([open(oti, { sha256: digest }), open(oti, { sha256: digest })]);
  expect(rivals.flatMap(({ reason }) => reason ?? [])).toEqual([coded('BUSY', /another decoder/)]);
  await (await pushAll(rivals.find(({ value }) => value).value, packets.slice(0, 99))).close();
  await expect(open({ ...oti, sourceBlocks: 2 })).rejects.toEqual(
    coded('WRONG_OBJECT', /out.raptor-partial/),
  );
  await expect(open(oti, { sha256: sha256('other') })).rejects.toEqual(coded('WRONG_OBJECT'));
  const decoder = await open(oti);
  expect(decoder.missing()[0].needed).toBe(101);
  await expectFinishes(at, decoder);
});

test('a full disk is an error that loses nothing', async () => {
  const at = scratch();
  const decoder = await pushAll(await FileDecoder.open(at('out'), oti), packets.slice(0, 199));
  const makeRoom = await fillDisk();
  expect(await decoder.push(packets[199])).toBe('accepted');
  await expect(decoder.finish()).rejects.toEqual(coded('IO', /no space left/));
  await expect(decoder.push(packets[300])).rejects.toEqual(coded('IO', /no space left/));
  makeRoom();
  expect(await decoder.push(packets[300])).toBe('accepted');
  expect(decoder.missing().map(({ needed }) => needed)).toEqual([199, 200]);
  await expectFinishes(at, decoder);
});

test('an output may have the longest name', async () => {
  const path = scratch()('x'.repeat(255));
  await (await pushAll(await FileDecoder.open(path, oti), packets)).finish();
  expectBytes(readFileSync(path), data);
});

test('state of version 1 opens, and a later version is named', async () => {
  const at = scratch();
  const fixture = fileURLToPath(new URL('../fixtures/state-version-1', import.meta.url));
  const stored = { transferLength: 3001, symbolSize: 16, sourceBlocks: 3, subBlocks: 2, alignment: 4 };
  for (const name of ['out', 'later']) cpSync(fixture, at(`${name}.raptor-partial`), { recursive: true });
  const decoder = await FileDecoder.open(at('out'), stored);
  expect(decoder.missing().map(({ sbn, needed }) => [sbn, needed])).toEqual([
    [1, 23],
    [2, 39],
  ]);
  await expectFinishes(at, decoder, pattern(3001));
  edit(at('later.raptor-partial/header'), (bytes) => bytes.fill(2, 9, 10));
  await expect(FileDecoder.open(at('later'), stored)).rejects.toEqual(coded('FILE_VERSION', /version 2/));
});
