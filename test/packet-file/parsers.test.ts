import { readFileSync, writeFileSync } from 'node:fs';
import { crc32 } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  Decoder,
  decodeFile,
  decodeOti,
  encodeOti,
  encodePayloadId,
  encodeSync,
  otiFromFdt,
  otiToFdt,
} from '../../lib/index.js';
import { expectBytes, pattern } from '../support/data.js';
import { scratch } from '../support/programs.js';

const edits = (length) =>
  fc.array(fc.tuple(fc.nat(length - 1), fc.oneof(fc.constantFrom(0, 1, 255), fc.nat(255))), {
    minLength: 1,
    maxLength: 3,
  });

function edited(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, value] of changes) copy[at] = value;
  return copy;
}

/** Asserts that each input passes `check` or gets a coded error, and that both happen. */
async function worksOrIsRefused(arbitrary, numRuns, check) {
  const outcomes = new Set();
  const property = fc.asyncProperty(arbitrary, async (input) => {
    try {
      await check(input);
      outcomes.add('works');
    } catch (error) {
      if (!error.code?.startsWith('ERR_RAPTOR_')) throw error;
      outcomes.add('refused');
    }
  });
  await fc.assert(property, { numRuns });
  expect(outcomes.size).toBe(2);
}

const oti = { transferLength: 99_991, symbolSize: 512, sourceBlocks: 7, subBlocks: 3, alignment: 4 };

test('an OTI that parses encodes back to its bytes, and makes a decoder', () =>
  worksOrIsRefused(
    fc.oneof(
      fc.uint8Array({ maxLength: 16 }),
      edits(14).map((changes) => edited(encodeOti(oti), changes)),
    ),
    1000,
    (bytes) => {
      const parsed = decodeOti(bytes);
      expectBytes(encodeOti(parsed), Buffer.from(bytes).fill(0, 6, 8));
      expect(otiFromFdt(otiToFdt(parsed))).toEqual(parsed);
      expect(new Decoder(bytes).push(Buffer.alloc(3))).toBe('rejected');
    },
  ));

test('FDT attributes that parse mean what they say', () => {
  const valid = otiToFdt(oti);
  const value = fc.oneof(
    fc.string(),
    fc.nat(200_000).map(String),
    fc.base64String({ maxLength: 8 }),
    fc.anything(),
  );
  return worksOrIsRefused(
    fc.tuple(fc.constantFrom(...Object.keys(valid), 'Content-Length'), value),
    1000,
    ([name, text]) => {
      const attributes = { ...valid, [name]: text };
      const { transferLength, symbolSize } = otiFromFdt(attributes);
      expect([transferLength, symbolSize]).toEqual(
        [attributes['Transfer-Length'], attributes['FEC-OTI-Encoding-Symbol-Length']].map(Number),
      );
    },
  );
});

test('no packet makes push throw, and a rejected one changes nothing', () => {
  const data = pattern(333);
  const encoded = encodeSync(data, { symbolSize: 12, sourceBlocks: 2, subBlocks: 3 });
  const esi = fc.oneof(fc.nat(20), fc.integer({ min: 65530, max: 65535 }));
  const shaped = fc.tuple(fc.nat(2), esi, fc.uint8Array({ maxLength: 40, size: 'max' }));
  const packet = fc.oneof(
    fc.uint8Array(),
    shaped.map(([sbn, first, payload]) => Buffer.concat([encodePayloadId(sbn, first), payload])),
  );
  fc.assert(
    fc.property(fc.array(packet, { maxLength: 30 }), (packets) => {
      const probe = new Decoder(encoded.oti);
      const rejected = packets.filter((bytes) => probe.push(bytes) === 'rejected');
      const decoder = new Decoder(encoded.oti);
      for (const bytes of [...rejected, ...encoded.packets]) decoder.push(bytes);
      expectBytes(decoder.result(), data);
    }),
    { numRuns: 500 },
  );
});

test('a packet file with any header, even one with a good CRC, gives its object or a coded error', () => {
  const at = scratch();
  const fixture = readFileSync(new URL('../fixtures/version-1.raptor', import.meta.url));
  return worksOrIsRefused(
    fc.tuple(edits(36), fc.oneof(fc.nat(fixture.length), fc.constant(fixture.length))),
    150,
    async ([changes, length]) => {
      const bytes = edited(fixture, changes);
      bytes.writeUInt32BE(crc32(bytes.subarray(0, 68)), 68);
      writeFileSync(at('packets'), bytes.subarray(0, length));
      await decodeFile(at('packets'), at('out'));
      expectBytes(readFileSync(at('out')), pattern(3001, 1));
    },
  );
});
