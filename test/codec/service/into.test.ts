import { createHash } from 'node:crypto';
// The caller's `into`: what is refused before any work, and what happens when it goes away during a call.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  decode,
  decodeSync,
  Encoder,
  encode,
  encodeBatches,
  encodedLength,
  encodeSync,
  engine,
} from '../../../lib/index.js';
import { coded, expectBytes, lossyChannel, noise } from '../../support/data.js';

const shared = (length) => Buffer.from(new SharedArrayBuffer(length));
const drain = async (batches) => {
  for await (const _ of batches);
};
const ENCODERS = {
  encodeSync: async (data, options) => encodeSync(data, options),
  encode,
  encodeBatches: async (data, options) => encodeBatches(data, options),
  batches: async (data, options) => new Encoder(data).batches(options),
};

test.each(Object.keys(ENCODERS))(
  '%s refuses an `into` that is short or overlaps, and writes nothing',
  async (name) => {
    const length = encodedLength(50_000);
    const memory = shared(length + 50_000).fill(7);
    const data = memory.subarray(0, 50_000);
    const clone = Buffer.from(structuredClone(memory.buffer));
    for (const [into, message] of [
      [memory.subarray(50_001), `at least ${length} bytes`],
      [memory.subarray(49_999), 'overlap'],
      [clone.subarray(49_999), 'overlap'],
      [memory.buffer, 'Uint8Array'],
    ])
      await expect(ENCODERS[name](data, { into })).rejects.toEqual(coded('INVALID_ARGUMENT', message));
    expectBytes(memory, Buffer.alloc(memory.length, 7));
    for (const into of [clone.subarray(50_000), shared(memory.length)]) await ENCODERS[name](data, { into });
  },
);

test('every decoder fills exactly the object of any `into`, from packets or batches in any memory', async () => {
  const property = fc.asyncProperty(
    fc.oneof(fc.integer({ min: 1, max: 3000 }), fc.integer({ min: 600_000, max: 1_600_000 })),
    fc.record({ sourceBlocks: fc.constantFrom(undefined, 1), subBlocks: fc.constantFrom(1, 1, 3) }),
    fc.record({ isInputShared: fc.boolean(), isIntoShared: fc.boolean(), losesLast: fc.boolean() }),
    fc.nat(),
    async (length, parameters, { isInputShared, isIntoShared, losesLast }, seed) => {
      const data = noise(length, seed);
      const options = { maxSourceSymbols: parameters.sourceBlocks ? undefined : 700, ...parameters };
      const all = { ...options, repair: { loss: 0.15 } };
      const memory = (isInputShared ? shared : Buffer.alloc)(encodedLength(length, all));
      const { oti, packets } = encodeSync(data, { ...all, into: memory });
      const last = encodeSync(data, { ...options, repair: 0 }).packets.at(-1);
      const received = lossyChannel(packets, 0.1, seed).filter((packet) => !packet.equals(last));
      if (!losesLast) received.unshift(last);
      const batches = received.map((bytes) => ({ bytes, packetSize: bytes.length }));
      const slowly = async function* () {
        yield* received;
      };
      for (const call of [
        (into) => decodeSync(oti, received, { into }),
        (into) => decode(oti, received, { into }),
        (into) => decode(oti, batches, { into }),
        (into) => decode(oti, slowly(), { into }),
      ]) {
        const into = (isIntoShared ? shared : Buffer.alloc)(length + 1).fill(0xee);
        const result = await call(into);
        expect([result.buffer === into.buffer, into[length]]).toEqual([true, 0xee]);
        expectBytes(result, data);
      }
    },
  );
  await fc.assert(property, { numRuns: 40 });
});

const MISHAPS = {
  shrunk: (buffer) => buffer.resize(10),
  transferred: (buffer) => structuredClone(buffer, { transfer: [buffer] }),
};

test.each(Object.keys(MISHAPS).flatMap((mishap) => [40_000, 3_000_000].map((length) => [mishap, length])))(
  'an `into` that is %s in the first or the last onProgress is a coded error, at %i bytes',
  async (mishap, length) => {
    const data = noise(length, 1);
    for (const parameters of [{ sourceBlocks: 1 }, { sourceBlocks: 3 }, { sourceBlocks: 3, subBlocks: 2 }]) {
      const { oti, packets } = encodeSync(data, parameters);
      for (const call of [
        (options) => decode(oti, packets.slice(1), options),
        (options) => decode(oti, packets.slice(1).values(), options),
        (options) => encode(data, { ...parameters, ...options }),
        (options) => drain(encodeBatches(data, { ...parameters, ...options })),
        (options) => drain(encodeBatches(data, { ...parameters, ...options, order: 'interleaved' })),
      ]) {
        for (const atBytes of [1, length]) {
          const room = encodedLength(length, parameters);
          const buffer = new ArrayBuffer(room, { maxByteLength: room });
          const onProgress = ({ bytes }) =>
            bytes >= atBytes && buffer.byteLength > 10 && MISHAPS[mishap](buffer);
          await expect(call({ into: new Uint8Array(buffer), onProgress })).rejects.toEqual(
            coded('INVALID_ARGUMENT', /^into/),
          );
        }
      }
    }
  },
);

test.each(Object.keys(MISHAPS))(
  'an `into` that is %s after any step of a call is a coded error',
  async (mishap) => {
    // Two blocks, each just too large to be done on the spot.
    const data = noise(engine.kernel === 'js' ? 120_000 : 1_200_000, 2);
    const sha256 = createHash('sha256').update(data).digest();
    for (const subBlocks of [1, 2]) {
      const parameters = { sourceBlocks: 2, subBlocks, symbolSize: 8192 };
      const { oti, packets } = encodeSync(data, parameters);
      for (const call of [
        (options) => decode(oti, packets.slice(1), { ...options, sha256 }),
        (options) => encode(data, { ...parameters, ...options }),
        async (options) => drain(encodeBatches(data, { ...parameters, ...options, order: 'interleaved' })),
      ]) {
        for (let step = 1, stepsLeft = 0; stepsLeft <= 0; step++) {
          const room = encodedLength(data.length, parameters);
          const buffer = new ArrayBuffer(room, { maxByteLength: room });
          stepsLeft = step;
          // A call looks at its signal after each step.
          const signal = Object.defineProperty(new AbortController().signal, 'aborted', {
            get() {
              if (--stepsLeft === 0) MISHAPS[mishap](buffer);
              return false;
            },
          });
          const error = await call({ into: new Uint8Array(buffer), signal }).then(
            () => undefined,
            (error) => error,
          );
          expect(error).toEqual(stepsLeft > 0 ? undefined : coded('INVALID_ARGUMENT', /^into/));
        }
      }
    }
  },
);
