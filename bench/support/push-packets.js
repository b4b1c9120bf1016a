// Pushes a packet file's records into a FileDecoder, less every one whose first byte has been set to 0xff.
import { openSync, readSync } from 'node:fs';
import { decodeOti, FileDecoder } from '../../dist/index.js';

const [order, input, output] = process.argv.slice(2);
const file = openSync(input);
const header = Buffer.alloc(72);
readSync(file, header);
const oti = decodeOti(header.subarray(12, 26));
const { transferLength, symbolSize, sourceBlocks } = oti;
const stride = symbolSize + 8;
const symbols = Math.ceil(transferLength / symbolSize);

const blocks = [];
for (let sbn = 0, first = 0; sbn < sourceBlocks; sbn++) {
  const isLong = sbn < symbols % sourceBlocks;
  const count = Math.floor(symbols / sourceBlocks) + Number(isLong) + header.readUInt16BE(isLong ? 30 : 34);
  blocks.push({ first, count });
  first += count;
}

/** Reads the next records of each block of a group, and pushes them with the blocks taking turns. */
async function pushInTurns(decoder, group, buffer) {
  const step = Math.floor(buffer.length / stride / group.length);
  for (let done = 0; done < group[0].count; done += step) {
    for (const [i, { first }] of group.entries())
      readSync(file, buffer, i * step * stride, step * stride, 72 + (first + done) * stride);
    for (let record = 0; record < step; record++) {
      for (let i = 0; i < group.length; i++) {
        const start = (i * step + record) * stride;
        if (done + record < group[i].count && buffer[start] !== 0xff)
          await decoder.push(buffer.subarray(start, start + stride - 4));
      }
    }
  }
}

const decoder = await FileDecoder.open(output, oti, { sha256: header.subarray(36, 68) });
const buffer = Buffer.alloc(2 ** 23);
for (const group of order === 'interleaved' ? [blocks] : blocks.map((block) => [block]))
  await pushInTurns(decoder, group, buffer);
await decoder.finish();
