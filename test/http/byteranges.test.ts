import { expect, test } from 'vitest';
import { readParts } from '../../lib/http/byteranges.js';
import { CUT_SHORT } from '../../lib/http/http-failure.js';

const part = (range, text) =>
  `--B\r\nContent-Type: a/b\r\ncontent-range: bytes ${range}/12\r\n\r\n${text}\r\n`;
const body = `preamble\r\n${part('7-11', '\r\n--B')}${part('1-3', 'abc')}--B--`;

/** Reads a body that comes in chunks of `size` bytes. */
async function read(text, size, mostBytes = 1000) {
  let rest = Buffer.from(text);
  const next = async () => {
    const chunk = rest.subarray(0, size);
    rest = rest.subarray(size);
    return chunk.length > 0 ? chunk : undefined;
  };
  const file = Buffer.alloc(12, '.');
  const confirmed = [];
  const totals = [];
  await readParts(
    { next },
    new Headers({ 'content-type': 'multipart/byteranges; boundary="B"' }),
    mostBytes,
    {
      checkLength: (total) => totals.push(total),
      write: (position, bytes) => file.set(bytes, position),
      confirm: ({ start, end }) => confirmed.push(`${start} to ${end}`) > 0,
    },
  );
  return { file: String(file), confirmed, totals };
}

test.each([1, 2, 7, 1000])('parts in chunks of %i bytes, one of which holds the delimiter', async (size) => {
  expect(await read(body, size)).toEqual({
    file: '.abc...\r\n--B',
    confirmed: ['7 to 12', '1 to 4'],
    totals: [12, 12],
  });
});

test.each([
  ['a part that is too long', body.replace('abc', 'abcd'), /wrong length/],
  ['a part that is too short', body.replace('abc', 'ab'), /wrong length/],
  ['a range past the end', body.replace('7-11', '8-12'), /wrong range/],
  ['its end missing', body.slice(0, body.indexOf('abc') + 1), CUT_SHORT.message],
  ['a long preamble', 'x\r\n'.repeat(400) + body, /far more/],
])('a body with %s is refused', (_name, text, message) => expect(read(text, 7)).rejects.toThrow(message));
