// Datagrams and FDTs as other senders might write them, made without the code under test.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, vi } from 'vitest';
import { FluteReceiver, FluteSender } from '../../lib/flute/index.js';
import { noise, range, sha256 } from './data.js';
import { cli, scratch } from './programs.js';

export const md5 = (bytes) => createHash('md5').update(bytes).digest('base64');
export const ntp = (seconds = 0) => (Math.floor(Date.now() / 1000) + 2_208_988_800 + seconds) % 2 ** 32;
export const field = (value, length) =>
  Buffer.from(
    length === 0
      ? ''
      : BigInt(value)
          .toString(16)
          .padStart(2 * length, '0'),
    'hex',
  );

export function datagram(
  {
    tsi = 1,
    toi = 0,
    widths: [tsiBytes, toiBytes] = [2, 2],
    cci = 0,
    flags = 0,
    codepoint = 0,
    extensions = [],
  },
  ...payload
) {
  const rest = Buffer.concat([
    field(0, 4 + 4 * cci),
    field(tsi, tsiBytes),
    field(toi, toiBytes),
    ...extensions,
  ]);
  const sizes = ((tsiBytes >> 2) << 7) | ((toiBytes >> 2) << 5) | ((tsiBytes & 2) << 3);
  return Buffer.concat([
    Buffer.of(0x10 | (cci << 2), sizes | flags, 1 + rest.length / 4, codepoint),
    rest,
    ...payload,
  ]);
}

export const extFdt = (id, version = 1) => field(192 * 2 ** 24 + version * 2 ** 20 + id, 4);
export const extFti = (length, T, B) =>
  Buffer.concat([Buffer.of(64, 4), field(length, 6), field(T, 4), field(B, 4)]);

/** An object by No-Code, in one block. */
export const plainPackets = (header, bytes, T = 500) =>
  range(0, Math.ceil(bytes.length / T)).map((esi) =>
    datagram(header, field(esi, 4), bytes.subarray(esi * T, (esi + 1) * T)),
  );

export function fdtPackets(xml, { id = 1, version = 1, extensions = [], ...header } = {}) {
  const bytes = Buffer.from(xml);
  return plainPackets(
    {
      ...header,
      toi: 0,
      extensions: [...extensions, extFdt(id, version), extFti(bytes.length, 500, 60_000)],
    },
    bytes,
  );
}

const attributesOf = (attributes) =>
  Object.entries(attributes)
    .map(([name, value]) => (value === undefined ? '' : ` ${name}="${value}"`))
    .join('');
export const NO_CODE = {
  'FEC-OTI-FEC-Encoding-ID': 0,
  'FEC-OTI-Encoding-Symbol-Length': 500,
  'FEC-OTI-Maximum-Source-Block-Length': 60_000,
};

export const fdt = (files, common = {}) =>
  `<FDT-Instance${attributesOf({ Expires: ntp(3600), ...NO_CODE, ...common })}>${files.map((file) => `<File${attributesOf(file)}/>`).join('')}</FDT-Instance>`;

export const entry = (TOI, location, bytes, more = {}) => ({
  TOI,
  'Content-Location': location,
  'Content-Length': bytes.length,
  ...more,
});

/** The FDT and the packets of one file. */
export function session(location, bytes, attributes = {}, { toi = 1, ...header } = {}) {
  const { id, version, ...shared } = header;
  return [
    ...fdtPackets(fdt([entry(toi, location, bytes, attributes)]), header),
    ...plainPackets({ ...shared, toi }, bytes),
  ];
}

export async function datagramsOf(inputs, options) {
  const datagrams = [];
  for await (const each of new FluteSender(inputs, options).datagrams()) datagrams.push(each);
  return datagrams;
}

export const named = (files) => Object.entries(files).map(([name, data]) => ({ name, data }));
export const filesOfSizes = (...sizes) =>
  Object.fromEntries(sizes.map((size, i) => [`${i}-${size}.bin`, noise(size, i)]));
export const toiOf = (ours) => (ours[1] & 0x80 ? ours.readUInt32BE(12) : ours.readUInt16BE(10));
export const isClosing = (each) => (each[1] & 2) !== 0;

/** Gives inputs to a live sender with a gap after each, so that each has an FDT of its own. */
export async function* oneByOne(inputs) {
  for (const input of inputs) {
    yield input;
    await sleep(30);
  }
}

export function filesIn(folder) {
  const paths = readdirSync(folder, { recursive: true }).filter((path) => !path.startsWith('.raptor-flute'));
  const files = paths.filter((path) => statSync(join(folder, path)).isFile());
  return Object.fromEntries(
    files.map((path) => [path.replaceAll('\\', '/'), readFileSync(join(folder, path))]),
  );
}

/** Counts unfinished and hidden files too, but not the holes in a file. The receiver may remove things meanwhile. */
export function bytesOnDisk(path) {
  try {
    const stats = statSync(path);
    if (!stats.isDirectory()) return Math.min(stats.size, 512 * stats.blocks);
    return readdirSync(path).reduce((sum, name) => sum + bytesOnDisk(join(path, name)), 0);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
    return 0;
  }
}

export function expectFiles(folder, expected) {
  const digests = (files) =>
    Object.fromEntries(Object.entries(files).map(([path, bytes]) => [path, sha256(bytes)]));
  expect(digests(filesIn(folder))).toEqual(digests(expected));
}

/** Runs a receiver over datagrams, pairs of a datagram and its source, and functions to call between them. `of(type)` lists the events of a type. */
export async function receive(datagrams, { folder = scratch()(), clock, ...options } = {}) {
  const events = [];
  const receiver = new FluteReceiver(
    folder,
    {
      repairWait: 0,
      ...options,
      onEvent: (event) => events.push(event),
    },
    clock,
  );
  for (const each of datagrams)
    await (typeof each === 'function' ? each(events, receiver) : receiver.push(...[each].flat()));
  const result = await receiver.end();
  return { ...result, folder, of: (type) => events.filter((event) => event.type === type) };
}

/** A step for `receive` that waits for an event. */
export const seen = (type) => (events) =>
  vi.waitUntil(() => events.some((event) => event.type === type), { timeout: 20_000 });

export async function expectReceives(datagrams, files, options) {
  const outcome = await receive(datagrams, options);
  expect(outcome.failures).toEqual([]);
  expectFiles(outcome.folder, files);
  return outcome;
}

/** A socket on loopback that hands each datagram to `onMessage`. */
export async function udpSocket(onMessage = () => {}) {
  const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 }).on('message', onMessage);
  await once(socket.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void socket.close());
  return socket;
}

/** Starts the receive command, and resolves once it listens. */
export async function startReceiver(folder, flags = [], { listen = '127.0.0.1:0', start = cli } = {}) {
  const outcome = start(['receive', '--listen', listen, '-o', folder, ...flags]);
  onTestFinished(() => void outcome.child.kill('SIGKILL'));
  const [line] = await Promise.race([
    once(outcome.child.stderr, 'data'),
    outcome.then(({ stderr }) => [stderr]),
  ]);
  const to = /listening on (\S+)/.exec(line)?.[1];
  if (to === undefined) throw new Error(`it did not start: ${line}`);
  return { to, port: Number(to.split(':').at(-1)), outcome };
}
