import { readdirSync, readFileSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { createPacketFileStream, readPacketFile } from '../../lib/index.js';
import { coded, expectBytes, pattern, sha256 } from '../support/data.js';
import { serve } from '../support/edges.js';
import { encoded } from '../support/packet-files.js';

const HEADER = 72;
const parameters = { symbolSize: 100, sourceBlocks: 3 };
const data = pattern(100_000, 1);
const packetFile = (options = {}, bytes = data) =>
  buffer(createPacketFileStream(bytes, { ...parameters, ...options }));

test.each([{}, { subBlocks: 3 }, { symbolsPerPacket: 3 }])(
  'it reads a damaged file from a path, a URL or bytes, as decodeFile does, with %o',
  async (options) => {
    const { at, expectDecodes } = await encoded(data, { ...parameters, ...options, repair: '30%' });
    const file = readFileSync(at('packets'));
    const damaged = Buffer.concat([file.subarray(500, 60_000), file.subarray(61_001)]);
    const { url } = await serve(damaged);
    const inputs = [at('packets'), pathToFileURL(at('packets')), url, new URL(url), new Uint8Array(damaged)];
    for (const input of inputs) expectBytes(await readPacketFile(input), data);
    expect(readdirSync(at())).toEqual(['in', 'packets']);
    for (const input of inputs) await expectDecodes(input);
  },
);

test('an empty object comes back empty', async () => {
  const file = await buffer(createPacketFileStream(new Uint8Array(0)));
  expect(await readPacketFile(file, { maxObjectSize: 0 })).toEqual(Buffer.alloc(0));
});

test('inputs add up, and a server is asked only when the bytes fall short', async () => {
  const source = await packetFile({ repair: 0 });
  const { url, requests } = await serve(await packetFile({ source: false, repair: '30%' }));
  expectBytes(await readPacketFile([url, source]), data);
  expect(requests).toEqual([]);

  source.fill(0, 1000, 3000);
  await expect(readPacketFile(source)).rejects.toEqual(coded('INCOMPLETE'));
  const onWarning = vi.fn();
  const options = { onWarning, headers: { 'x-tenant': 'one' } };
  expectBytes(await readPacketFile([url, source, pattern(500)], options), data);
  expect(requests[0].headers['x-tenant']).toBe('one');
  expect(onWarning.mock.calls.flat()).toEqual([
    coded('FILE_FORMAT', /^inputs\[2\] is not a packet file/),
    coded('DAMAGED', /^inputs\[1\]: 20 records/),
  ]);
});

test('it checks the digest, and tries the other inputs if that is wrong', async () => {
  const [good, forged] = [await packetFile(), await packetFile()];
  forged[HEADER + 10] ^= 1;
  forged.writeUInt32BE(crc32(forged.subarray(HEADER, HEADER + 104)), HEADER + 104);
  await expect(readPacketFile(forged)).rejects.toEqual(coded('CORRUPT'));
  expectBytes(await readPacketFile([forged, good], { sha256: sha256(data) }), data);
  await expect(readPacketFile(good, { sha256: sha256('other') })).rejects.toEqual(coded('WRONG_OBJECT'));
  const other = await packetFile({}, pattern(data.length, 2));
  await expect(readPacketFile([good, other])).rejects.toEqual(coded('WRONG_OBJECT'));
});

test('maxObjectSize refuses an object by its header', async () => {
  const file = await packetFile();
  expectBytes(await readPacketFile(file, { maxObjectSize: 100_000 }), data);
  await expect(readPacketFile(file.subarray(0, 1000), { maxObjectSize: 99_999 })).rejects.toEqual(
    coded('TOO_LARGE', /at most maxObjectSize, 99999, but is 100000/),
  );
});

test('it stops for a signal, and for bytes that are detached meanwhile', async () => {
  const file = new Uint8Array(await packetFile());
  const controller = new AbortController();
  await expect(
    readPacketFile(file, { threads: 1, signal: controller.signal, onProgress: () => controller.abort() }),
  ).rejects.toMatchObject({ name: 'AbortError' });
  const onProgress = () => structuredClone(file.buffer, { transfer: [file.buffer] });
  await expect(readPacketFile(file, { threads: 1, onProgress })).rejects.toEqual(
    coded('INVALID_ARGUMENT', /detached/),
  );
});

test.each([
  [[], {}, /one or more/],
  [new ArrayBuffer(9), {}, /each input must be a path, a URL, a Uint8Array or a Buffer/],
  ['in', { maxObjectSize: -1 }, /maxObjectSize must be/],
  ['in', { overwrite: true }, /unknown option/],
])('it refuses %o with %o', async (inputs, options, message) => {
  await expect(readPacketFile(inputs, options)).rejects.toEqual(coded('INVALID_ARGUMENT', message));
});
