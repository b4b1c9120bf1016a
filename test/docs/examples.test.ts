import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { decodeSync } from '../../lib/index.js';
import { expectBytes, lossyChannel, pattern } from '../support/data.js';
import { listener, output, scratch } from '../support/programs.js';

test('the FLUTE sender and receiver move a file', async () => {
  const at = scratch();
  writeFileSync(at('in'), pattern(1_500_000));
  const { port, outcome } = await listener(['examples/flute-receive.js', '0', at('out')]);
  await output(process.execPath, ['examples/flute-send.js', port, at('in')]);
  expect(await outcome).toMatchObject({ status: 0, stdout: expect.stringContaining('received: "in"') });
  expectBytes(readFileSync(at('out', 'in')), pattern(1_500_000));
});

test('the upload service answers with packets, and refuses a bad request', async () => {
  const { port } = await listener(['examples/upload-service.js', '0']);
  const data = pattern(2_000_000);
  const post = (repair) =>
    fetch(`http://127.0.0.1:${port}/?${new URLSearchParams({ repair })}`, { method: 'POST', body: data });
  const response = await post('30%');
  const body = Buffer.from(await response.arrayBuffer());
  const packets = [];
  for (let at = 0; at < body.length; at += 2 + packets.at(-1).length) {
    packets.push(body.subarray(at + 2, at + 2 + body.readUInt16BE(at)));
  }
  expectBytes(
    decodeSync(Buffer.from(response.headers.get('raptor-oti'), 'base64'), lossyChannel(packets, 0.1, 1)),
    data,
  );
  const refusal = await fetch(`http://127.0.0.1:${port}/?repair=lots`, { method: 'POST', body: 'text' });
  expect([refusal.status, await refusal.text()]).toEqual([400, expect.stringContaining('repair must be')]);
});
