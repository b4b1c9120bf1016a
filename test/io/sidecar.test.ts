import { cpSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pregenerate } from '../../lib/edge/index.js';
import { encodeFile, repairFile, verifyFile } from '../../lib/index.js';
import { decodeHeader } from '../../lib/io/packet-file/format.js';
import { coded, edit, expectBytes, noise, pattern } from '../support/data.js';
import { serve } from '../support/edges.js';
import { encoded, spoilSector } from '../support/packet-files.js';

const shape = { symbolSize: 500, sourceBlocks: 3 };
const flip =
  (...places) =>
  (bytes) => {
    for (const place of places) bytes[place] ^= 4;
    return bytes;
  };
const zero = (start, length) => (bytes) => bytes.fill(0, start, start + length);
const endOfHeader = (file) => decodeHeader('', file.subarray(0, 72)).layout.fileLength;

async function protectedFile(options = {}, length = 600_001) {
  const { at, data } = await encoded(noise(length, 1), {
    ...shape,
    repair: '15%',
    source: false,
    ...options,
  });
  renameSync(at('packets'), at('in.raptor'));
  const expectMends = async (repairFiles) => {
    expect(await verifyFile(at('in'), repairFiles)).toMatchObject({ status: 'repairable' });
    const result = await repairFile(at('in'), repairFiles);
    expectBytes(readFileSync(at('in')), data);
    expect(result.status).toBe('repaired');
    return result;
  };
  const expectLost = async (error, repairFiles) => {
    const [before, names] = [readFileSync(at('in')), readdirSync(at())];
    expect(await verifyFile(at('in'), repairFiles)).toMatchObject({ status: 'lost', error });
    await expect(repairFile(at('in'), repairFiles)).rejects.toEqual(error);
    expectBytes(readFileSync(at('in')), before);
    expect(readdirSync(at())).toEqual(names);
  };
  return { at, data, expectMends, expectLost };
}

test.each([
  ['flipped bits', flip(0, 250_000, 600_000), 1500],
  ['a zeroed sector', zero(196_608, 4096), 4500],
  ['a missing tail', (bytes) => bytes.subarray(0, 590_001), 10_500],
  ['a surplus tail', (bytes) => Buffer.concat([bytes, noise(70_000, 2)]), 70_000],
])('it finds and mends %s', async (_name, harm, damagedBytes) => {
  const { at, expectMends } = await protectedFile();
  edit(at('in'), harm);
  expect(await expectMends()).toMatchObject({ damagedBytes });
  const before = statSync(at('in'));
  for (const check of [verifyFile, repairFile])
    expect(await check(at('in'))).toMatchObject({ status: 'intact', warnings: [] });
  expect(statSync(at('in'))).toMatchObject({ ino: before.ino, mtimeMs: before.mtimeMs });
});

test('for any shape and damage, the file is either made right or left as it was', async () => {
  const outcomes = new Set();
  const cases = fc.record({
    length: fc.integer({ min: 0, max: 30_000 }),
    options: fc.constantFrom(
      {},
      { symbolSize: 64, subBlocks: 3, maxSourceSymbols: 200 },
      { symbolSize: 20, symbolsPerPacket: 3 },
    ),
    harms: fc.array(
      fc.tuple(fc.constantFrom('in', 'in', 'in.raptor'), fc.nat(), fc.oneof(fc.nat(20), fc.nat(6000))),
      { maxLength: 4 },
    ),
  });
  await fc.assert(
    fc.asyncProperty(cases, async ({ length, options, harms }) => {
      const { at, data } = await protectedFile(
        { symbolSize: undefined, sourceBlocks: undefined, repair: undefined, ...options },
        length,
      );
      for (const [name, place, size] of harms) {
        edit(at(name), (bytes) => {
          const start = name === 'in' ? place % (bytes.length || 1) : 72 + (place % (bytes.length - 72));
          return bytes.fill(0xa5, start, Math.min(bytes.length, start + size));
        });
      }
      const before = readFileSync(at('in'));
      const { status } = await verifyFile(at('in'));
      const outcome = await repairFile(at('in')).then(
        (result) => result.status,
        () => 'failed',
      );
      outcomes.add(status);
      expect(outcome).toBe({ intact: 'intact', repairable: 'repaired', lost: 'failed' }[status]);
      expect(status === 'intact').toBe(before.equals(data));
      expectBytes(readFileSync(at('in')), status === 'lost' ? before : data);
    }),
    { numRuns: 60 },
  );
  expect(outcomes.size).toBe(3);
});

test.each([
  ['its first copy of the checksums', (bytes) => zero(endOfHeader(bytes) - 100, 6000)(bytes)],
  ['its tail', (bytes) => bytes.subarray(0, -7000)],
  ['one chunk of both copies', (bytes) => flip(endOfHeader(bytes) + 20, endOfHeader(bytes) + 8212)(bytes)],
  ['its first header', zero(0, 2000)],
  ['some bytes of its middle', (bytes) => Buffer.concat([bytes.subarray(0, 40_000), bytes.subarray(40_033)])],
])('a sidecar that has lost %s still locates damage, and verify warns of it', async (_name, harm) => {
  const { at, expectMends } = await protectedFile({ repair: '25%' });
  edit(at('in.raptor'), harm);
  expect(await verifyFile(at('in'))).toMatchObject({
    status: 'intact',
    warnings: [coded('DAMAGED', /in.raptor/)],
  });
  edit(at('in'), flip(10, 300_000, 599_000));
  await expectMends();
});

test('it says how much more repair it would take, and that much from a URL adds up', async () => {
  const { at, expectMends, expectLost } = await protectedFile();
  await pregenerate(at('in'), at('more'), { ...shape, repair: '10%' });
  edit(at('in'), zero(0, 40_000));
  await expectLost(
    coded('INCOMPLETE', /block 0 needs at least 19 more symbols; it would take about 9.8% more repair/),
  );
  const { url } = await serve(readFileSync(at('more')));
  await expectMends([url, at('in.raptor')]);
});

test('a sidecar on a server is read only in part', async () => {
  const { at, expectMends } = await protectedFile();
  let sent = 0;
  const { url } = await serve(readFileSync(at('in.raptor')), (answer) => {
    sent += answer.body.length;
    return answer;
  });
  edit(at('in'), flip(300_000));
  await expectMends(url);
  expect(sent).toBeLessThan(statSync(at('in.raptor')).size / 2);
});

test('without checksums it verifies, mends what has a known place, and otherwise says what it lacks', async () => {
  const { at, expectMends, expectLost } = await protectedFile();
  await pregenerate(at('in'), at('in.raptor'), { ...shape, repair: '15%' });
  expect(await verifyFile(at('in'))).toMatchObject({ status: 'intact', warnings: [] });
  edit(at('in'), (bytes) => bytes.subarray(0, 590_000));
  await spoilSector(at('in'), 8192, 8193);
  await expectMends();
  edit(at('in'), flip(5));
  await expectLost(coded('CORRUPT', /no checksums for it.*encode --repair-only/));
});

test('checksums of an older file do not make a good file look lost', async () => {
  const { at } = await protectedFile();
  const other = await encoded(pattern(600_001), { ...shape, repair: '15%', source: false });
  edit(at('in.raptor'), (bytes) =>
    Buffer.concat([
      bytes.subarray(0, endOfHeader(bytes)),
      readFileSync(other.at('packets')).subarray(endOfHeader(bytes)),
    ]),
  );
  for (const check of [verifyFile, repairFile])
    expect(await check(at('in'))).toMatchObject({ status: 'intact' });
});

test('with an output the file stays as it is, and a whole packet file brings back one that is gone', async () => {
  const { at, data, expectMends } = await protectedFile();
  await encodeFile(at('in'), at('whole'), shape);
  await repairFile(at('in'), undefined, { output: at('copy') });
  edit(at('in'), flip(7));
  await repairFile(at('in'), undefined, { output: at('out') });
  for (const name of ['copy', 'out']) expectBytes(readFileSync(at(name)), data);
  expect(readFileSync(at('in')).equals(data)).toBe(false);
  await expect(repairFile(at('in'), [], { output: at('in.raptor') })).rejects.toEqual(
    coded('INVALID_ARGUMENT', /is both/),
  );
  rmSync(at('in'));
  expect(await verifyFile(at('in'))).toMatchObject({
    status: 'lost',
    error: coded('INCOMPLETE', /does not exist/),
  });
  await expectMends(at('whole'));
});

test('a packet file is verified and repaired by itself', async () => {
  const { at } = await encoded(300_000);
  const healthy = readFileSync(at('packets'));
  expect(await verifyFile(at('packets'))).toMatchObject({ status: 'intact' });
  edit(at('packets'), zero(50_000, 9000));
  expect(await verifyFile(at('packets'))).toMatchObject({ status: 'repairable' });
  await repairFile(at('packets'));
  expectBytes(readFileSync(at('packets')), healthy);
  edit(at('packets'), zero(50_000, 200_000));
  expect(await verifyFile(at('packets'))).toMatchObject({ status: 'lost' });
  await expect(verifyFile(at('in'))).rejects.toEqual(coded('IO', /there is no .*in.raptor/));
});

test('the checksums only follow the bytes of format version 1, and stay as the fixture has them', async () => {
  const { at } = await encoded(pattern(5000), { source: false, repair: 3 });
  const fixture = fileURLToPath(new URL('../fixtures/sidecar-version-1.raptor', import.meta.url));
  const written = readFileSync(at('packets'));
  expectBytes(written, readFileSync(fixture));
  expectBytes(written.subarray(endOfHeader(written) - 72, endOfHeader(written)), written.subarray(0, 72));
  cpSync(fixture, at('in.raptor'));
  writeFileSync(at('in'), flip(4000)(pattern(5000)));
  expect(await repairFile(at('in'))).toMatchObject({ status: 'repaired', damagedBytes: 1280 });
});
