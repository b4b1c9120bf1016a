import { copyFileSync, readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeFile, encodeFile, encodeOti, encodeSync } from '../../lib/index.js';
import { coded, edit, expectBytes, pattern, sha256 } from '../support/data.js';
import { encoded, inspectFile } from '../support/packet-files.js';

const HEADER = 72;

test('the version-1 fixture opens, whole or damaged, and is what the encoder still writes', async () => {
  const fixture = new URL('../fixtures/version-1.raptor', import.meta.url);
  const { at, expectDecodes } = await encoded(3001, {
    symbolSize: 48,
    symbolsPerPacket: 2,
    sourceBlocks: 2,
    subBlocks: 3,
    repair: '50%',
  });
  expectBytes(readFileSync(at('packets')), readFileSync(fixture));
  await expectDecodes(fixture);
  edit(at('packets'), (bytes) => bytes.fill(0, 0, 300));
  await expectDecodes();
});

test('the bytes are those that docs/packet-file.md specifies', async () => {
  const options = { symbolSize: 20, symbolsPerPacket: 2, sourceBlocks: 2, repair: 3 };
  const { at, data } = await encoded(215, options);
  const { oti, packets } = encodeSync(data, options);
  const withCrc = (bytes) =>
    Buffer.concat([bytes, Buffer.from(crc32(bytes).toString(16).padStart(8, '0'), 'hex')]);
  const fields = `89524150544f520a 0001 0001 ${encodeOti(oti).toString('hex')} 0002 0006 0003 0005 0003 ${sha256(data)}`;
  const header = withCrc(Buffer.from(fields.replaceAll(' ', ''), 'hex'));
  const records = packets.map((packet) => withCrc(Buffer.concat([packet], 44)));
  expectBytes(readFileSync(at('packets')), Buffer.concat([header, ...records, header]));
});

test('any parameters and any damage give the file or "incomplete", as info predicts', async () => {
  const outcomes = new Set();
  const parameters = fc.record({
    symbolSize: fc.integer({ min: 9, max: 90 }),
    alignment: fc.constant(1),
    subBlocks: fc.integer({ min: 1, max: 4 }),
    symbolsPerPacket: fc.integer({ min: 1, max: 3 }),
    maxSourceSymbols: fc.constantFrom(3, 40, 8192),
    repair: fc.constantFrom(0, 4, '50%'),
  });
  const property = fc.asyncProperty(
    fc.nat(6000),
    parameters,
    fc.array(fc.nat(), { maxLength: 6 }),
    async (F, options, spots) => {
      const { at, expectDecodes } = await encoded(F, options);
      edit(at('packets'), (bytes) => {
        for (const spot of spots) bytes[spot % (bytes.length - HEADER)] ^= 0x10;
        return bytes;
      });
      const decodable = (await inspectFile(at('packets'), {})).missing.length === 0;
      outcomes.add(decodable);
      await (decodable ? expectDecodes() : expect(expectDecodes()).rejects.toEqual(coded('INCOMPLETE')));
    },
  );
  await fc.assert(property, { numRuns: 60 });
  expect(outcomes.size).toBe(2);
});

test.each([
  ['the first 4 KiB are destroyed', (bytes) => bytes.fill(0xa5, 0, 4096)],
  ['the first 4 KiB are cut off', (bytes) => bytes.subarray(4096)],
  ['the version is hit', (bytes) => bytes.fill(7, 9, 10)],
  ['the tail is cut off', (bytes) => bytes.subarray(0, -50_001)],
  ['records are out of place', (bytes) => bytes.copyWithin(HEADER, HEADER + 1288, HEADER + 20 * 1288)],
  ['the longest promised stretch is lost', (bytes) => bytes.fill(0, 700_001, 700_001 + (250 - 42) * 1288)],
])('it decodes when %s', async (_, damage) => {
  for (const subBlocks of [1, 5]) {
    const { at, expectDecodes } = await encoded(3_000_000, { sourceBlocks: 2, repair: 250, subBlocks });
    edit(at('packets'), damage);
    await expectDecodes();
  }
});

test('files add up in any order, and repair packets alone can do', async () => {
  const options = { symbolSize: 100, sourceBlocks: 3 };
  const { at, expectDecodes } = await encoded(300_000, { ...options, repair: 0 });
  await encodeFile(pathToFileURL(at('in')), at('a'), { ...options, source: false, repair: '60%' });
  await encodeFile(at('in'), at('b'), {
    ...options,
    source: false,
    repair: '60%',
    firstRepairEsi: 9000,
    symbolsPerPacket: 2,
  });
  truncateSync(at('packets'), 250_000);
  await expect(expectDecodes([at('packets'), at('packets')])).rejects.toEqual(
    coded('INCOMPLETE', /block 2 needs at least 686 /),
  );
  for (const names of [
    ['packets', 'a', 'b'],
    ['b', 'a', 'packets'],
    ['a', 'b'],
  ])
    await expectDecodes(names.map((name) => at(name)));
});

test('a file of another object is refused by name, and a ruined one is passed over', async () => {
  const { at } = await encoded(5000);
  const refusal = (name) => expect(decodeFile([at('packets'), at(name)], at('out'))).rejects;
  const passedOver = async (name, error) => {
    await expect(decodeFile(at(name), at('out'))).rejects.toEqual(error);
    expect((await decodeFile([at(name), at('packets')], at('out'))).warnings).toEqual([error]);
  };
  await encodeFile(at('in'), at('recut'), { symbolSize: 16 });
  await refusal('recut').toEqual(
    coded('WRONG_OBJECT', /recut" was encoded with other parameters.*symbolSize is 16 and not 128/),
  );
  await encodeFile(at('in'), at('later'));
  edit(at('later'), (bytes) =>
    bytes.fill(2, 9, 10).fill(2, bytes.length - HEADER + 9, bytes.length - HEADER + 10),
  );
  await passedOver('later', coded('FILE_VERSION', /later" is a packet file of format version 2/));
  writeFileSync(at('in'), pattern(5000, 2));
  await encodeFile(at('in'), at('other'));
  await refusal('other').toEqual(coded('WRONG_OBJECT', /other" holds another object/));
  await passedOver('in', coded('FILE_FORMAT', /in" is not a packet file/));
  await passedOver('absent', coded('IO', /absent": no such file or directory \(ENOENT\)$/));
  writeFileSync(at('empty'), '');
  await passedOver('empty', coded('FILE_FORMAT', /is empty/));
  await expect(decodeFile([at('packets'), at('in')], at('in'))).rejects.toEqual(
    coded('INVALID_ARGUMENT', /is both/),
  );
  await expect(decodeFile(at('packets'), 'https://127.0.0.1/a')).rejects.toEqual(
    coded('INVALID_ARGUMENT', /output must be a local file/),
  );
  await passedOver('.', coded('IO', /is a folder/));
  await expect(decodeFile(at('packets'), at('out'), { sha256: sha256('') })).rejects.toEqual(
    coded('WRONG_OBJECT'),
  );
});

test('a failure leaves no partial file, and an existing one intact', async () => {
  const { at } = await encoded(200_000, { symbolSize: 100, sourceBlocks: 20 });
  writeFileSync(at('out'), 'precious');
  copyFileSync(at('packets'), at('forged'));
  edit(at('forged'), (bytes) => {
    bytes[HEADER + 9] ^= 1;
    bytes.writeUInt32BE(crc32(bytes.subarray(HEADER, HEADER + 104)), HEADER + 104);
    return bytes;
  });
  await expect(decodeFile(at('forged'), at('out'))).rejects.toEqual(coded('CORRUPT'));
  await expect(decodeFile(at('packets'), at('out'), { overwrite: false })).rejects.toEqual(coded('EXISTS'));
  await expect(encodeFile(at('out'), at('out'))).rejects.toEqual(coded('INVALID_ARGUMENT', /is both/));
  const controller = new AbortController();
  const cancelling = { signal: controller.signal, onProgress: () => controller.abort() };
  await expect(decodeFile(at('packets'), at('out'), cancelling)).rejects.toMatchObject({
    name: 'AbortError',
  });
  const shrinking = { sourceBlocks: 20, onProgress: () => truncateSync(at('in'), 100_000) };
  await expect(encodeFile(at('in'), at('out'), shrinking)).rejects.toEqual(coded('LENGTH', /changed while/));
  const racing = { overwrite: false, onProgress: () => writeFileSync(at('late'), 'first') };
  await expect(encodeFile(at('in'), at('late'), racing)).rejects.toEqual(coded('EXISTS'));
  expect(readdirSync(at()).sort()).toEqual(['forged', 'in', 'late', 'out', 'packets']);
  expect([readFileSync(at('out'), 'utf8'), readFileSync(at('late'), 'utf8')]).toEqual(['precious', 'first']);
});
