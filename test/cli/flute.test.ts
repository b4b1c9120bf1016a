import { mkdirSync, writeFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { parseRate } from '../../lib/cli/values.js';
import { receiveFiles, sendFiles } from '../../lib/flute/index.js';
import { bufferAdvice } from '../../lib/flute/receiving/receive-files.js';
import { noise } from '../support/data.js';
import { serveFolder } from '../support/edges.js';
import {
  datagram,
  expectFiles,
  filesOfSizes,
  named,
  session,
  startReceiver,
  udpSocket,
} from '../support/flute.js';
import { cli, fails, scratch, succeeds } from '../support/programs.js';

const files = filesOfSizes(0, 900, 1_200_000);

function inputFolder() {
  const at = scratch();
  mkdirSync(at('in'));
  for (const [name, data] of Object.entries(files)) writeFileSync(at('in', name), data);
  return at;
}

/** Returns an address that passes datagrams on to a port, but drops one in `every`. */
async function lossyRelay(port, every) {
  let count = 0;
  const socket = await udpSocket((bytes) => ++count % every > 0 && socket.send(bytes, port, '127.0.0.1'));
  return `127.0.0.1:${socket.address().port}`;
}

test('send and receive move a folder through loss, with a line of JSON for each event', async () => {
  const at = inputFolder();
  const { port, outcome } = await startReceiver(at('out'), ['--json']);
  const sending = await cli([
    'send',
    at('in'),
    '--to',
    await lossyRelay(port, 10),
    '--rate',
    '10M',
    '--loss',
    '30%',
    '--tsi',
    '9',
  ]);
  expect(sending).toMatchObject({ status: 0, stdout: expect.stringMatching(/^sent 3 files: .* datagrams/) });
  const { status, stdout } = await outcome;
  const events = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([status, events[0].type, events.at(-1)]).toEqual([
    0,
    'listening',
    { type: 'ended', tsi: 9, cause: 'closed' },
  ]);
  expectFiles(at('out'), files);
});

test('receive says which files are short and by how much, or finishes them from an origin', async () => {
  const at = inputFolder();
  const transfer = async (folder, ...flags) => {
    const { port, outcome } = await startReceiver(at(folder), flags);
    await cli(['send', at('in'), '--to', await lossyRelay(port, 5), '--rate', '20M', '--repair', '5%']);
    return outcome;
  };
  expect(await transfer('a')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/2-1200000.bin: short by at least [\d.]+ KiB of 1.1 MiB/),
    stderr: expect.stringMatching(/received, \d short/),
  });
  const finished = await transfer(
    'b',
    '--origin',
    `http://${await serveFolder(at())}/in`,
    '--repair-wait',
    '0',
  );
  expect(finished).toMatchObject({ status: 0, stdout: expect.stringContaining('finished over HTTP') });
  expectFiles(at('b'), files);
});

test("names stay text on the terminal, another session's close ends nothing, and silence does", async () => {
  const at = scratch();
  const { port, outcome } = await startReceiver(at('out'), ['--timeout', '1s']);
  const socket = await udpSocket();
  const [table, ...packets] = session('../%1B[2J%C2%9B%0A%E2%80%AE&#x202E;', noise(900, 1));
  const [otherTable] = session('a%E2%80%AEb%C2%9B', noise(900, 1), {}, { id: 2, toi: 2 });
  for (const each of [datagram({ tsi: 5, flags: 2 }), noise(99, 1), table, otherTable, ...packets])
    socket.send(each, port, '127.0.0.1');
  const { status, stdout } = await outcome;
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/^[ -~]*refused[ -~]*\n[ -~]*a\\u202eb\\u009b[ -~]*\n$/),
  ]);
  expect(
    await cli(['receive', '--listen', '127.0.0.1:0', '-o', at('none'), '--timeout', '100ms']),
  ).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no file was announced'),
  });
});

test('receiveFiles can go on through several sessions, until its signal', async () => {
  const folder = scratch()();
  const [events, controller] = [[], new AbortController()];
  const receiving = receiveFiles(folder, {
    listen: '127.0.0.1:0',
    keepListening: true,
    signal: controller.signal,
    onEvent: (event) => events.push(event),
  });
  const { port } = await vi.waitUntil(() => events[0]);
  for (const [i, input] of named(files).entries()) {
    await sendFiles(input, { to: `127.0.0.1:${port}`, rate: 20e6, repair: '100%' });
    await vi.waitUntil(() => events.filter(({ type }) => type === 'ended').length > i, { timeout: 20_000 });
  }
  controller.abort();
  expect(await receiving).toEqual({ isWhole: true, received: 3, failures: [] });
  expectFiles(folder, files);
});

test('a sender needs no listener, and a port that is taken is an error', async () => {
  const at = inputFolder();
  const address = `127.0.0.1:${(await udpSocket()).address().port}`;
  expect(await cli(['receive', '--listen', address, '-o', at('out')])).toMatchObject(
    fails('cannot listen on .*EADDRINUSE'),
  );
  const { to, outcome } = await startReceiver(at('out'), ['--timeout', '1ms']);
  await outcome;
  expect(await cli(['send', at('in', '1-900.bin'), '--to', to, '--rate', '9M'])).toMatchObject(succeeds);
});

const send = (...flags) => ['send', 'package.json', '--to', '127.0.0.1:9', '--rate', '1M', ...flags];
test.each([
  [['send', 'package.json', '--rate', '1M'], '--to'],
  [['receive', '-o', 'out'], '--listen'],
  [send('--to', '4000'), '--to must be a host and a port.*but is 4000'],
  [send('--to', '::1:4000'), '--to must be'],
  [['receive', '-o', 'out', '--listen', ':4000'], '--listen must be'],
  [send('--rate', '40MB'), 'bits per second'],
  [send('--ttl', '0'), '--ttl must be'],
  [send('--interface', 'absent0'), '--interface must be'],
  [send('--fec', 'none', '--repair', '20%'), '--repair must be left out'],
  [[...send(), 'absent'], 'cannot read "absent"'],
])('%j is refused', async (args, message) => {
  expect(await cli(args)).toMatchObject(fails(message));
});

test('rates are in powers of 1000, and a small buffer gets advice', () => {
  expect(['40M', '1.5 Gbit/s', '500kbps', '９６００', '2m'].map(parseRate)).toEqual([
    40e6, 1.5e9, 5e5, 9600, 2e6,
  ]);
  expect(bufferAdvice(212_992, 5e6)).toMatch(
    /212992 bytes.*40 Mbit\/s.*(rmem_max=524288|maxsockbuf=524288|SO_RCVBUF)/,
  );
  expect(bufferAdvice(212_992, 1e6)).toBeUndefined();
});
