import { expect, test } from 'vitest';
import { parseContentRange } from '../../lib/http/http-exchange.js';

test.each([
  ['bytes 0-0/1', { start: 0, end: 1, total: 1 }],
  ['BYTES 5-9/*', { start: 5, end: 10, total: undefined }],
  ['bytes 4294967296-4294967297/5000000000', { start: 2 ** 32, end: 2 ** 32 + 2, total: 5e9 }],
])('the Content-Range %s is read', (value, range) => expect(parseContentRange(value)).toEqual(range));

test.each([
  null,
  '',
  'bytes */10',
  'bytes 5-4/10',
  'bytes 0-10/10',
  'bytes 0-1',
  'items 0-1/2',
  'bytes 0-1/2, 3',
])('the Content-Range %j gives no range', (value) => expect(parseContentRange(value)).toBeUndefined());
