import { cpSync, mkdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { totalLength } from '../../lib/common/byte-ranges.js';
import { createRepairHandler, fetchRepair, fetchSource } from '../../lib/edge/index.js';
import { Decoder, encodeSync } from '../../lib/index.js';
import { coded, expectBytes, lossyChannel, sha256 } from '../support/data.js';
import { edgeFile, shortDecoder } from '../support/edges.js';
import { bytesOf, listen } from '../support/handlers.js';
import { startNginx } from '../support/nginx.js';
import { command, output, root, scratch } from '../support/programs.js';
import { freePort } from '../support/servers.js';

const [EDGE_BLOCK, CACHE_BLOCK, ORIGINALS_BLOCK] = [
  ...readFileSync(join(root, 'docs/edge.md'), 'utf8').matchAll(/```nginx\n(.*?)```/gs),
].map((match) => match[1]);
const data = readFileSync(process.execPath).subarray(0, 12_000_000);

async function startCache(folder, upstream, settings) {
  const port = await freePort();
  const block = settings
    .replace('127.0.0.1:8080', 'UPSTREAM')
    .replace(/808[12]/, port)
    .replace('UPSTREAM', `127.0.0.1:${upstream.port}`)
    .replace(/\/var\/cache\/\w+/, join(folder, 'cached'));
  return startNginx(folder, port, block);
}

async function startEdges(at, count, repair) {
  writeFileSync(at('real file'), data);
  const edges = [];
  for (let index = 0; index < count; index++) {
    const files = at(`files-${index}`);
    await output(process.execPath, [
      command,
      'pregenerate',
      at('real file'),
      '-o',
      files,
      '--edge',
      `${index}/${count}`,
      '--repair',
      repair,
    ]);
    const port = await freePort();
    edges.push(
      await startNginx(
        at(`edge-${index}`),
        port,
        EDGE_BLOCK.replace('8080', port).replace('/srv/repair', files),
      ),
    );
  }
  return edges;
}

test.each([2, 3])(
  'a lossy transfer is finished by two of %i edges, neither of which holds enough',
  async (count) => {
    const at = scratch();
    const edges = await startEdges(at, count, '8%');
    const receiver = () => shortDecoder(data, 0.1, { sha256: sha256(data) }).decoder;
    for (const { url } of edges)
      await expect(fetchRepair(receiver(), url)).rejects.toEqual(coded('INCOMPLETE'));
    if (count === 3) await edges[0].stop();
    const decoder = receiver();
    await fetchRepair(
      decoder,
      edges.map((edge) => edge.url),
    );
    expectBytes(decoder.result(), data);
    expect(new Set(edges.at(-1).requests())).toEqual(new Set(['206:-']));
  },
);

test('through a cache, a second receiver with other losses never reaches the edge', async () => {
  const at = scratch();
  const [edge] = await startEdges(at, 1, '15%');
  const cache = await startCache(at('cache'), edge, CACHE_BLOCK);
  const receive = async (loss, seed) => {
    const { decoder } = shortDecoder(data, loss, { seed });
    await fetchRepair(decoder, cache.url);
    expectBytes(decoder.result(), data);
    await sleep(200);
    return [edge.requests().length, cache.requests().length];
  };
  const [edgeBefore, cacheBefore] = await receive(0.08, 1);
  expect(edgeBefore).toBeGreaterThan(0);
  expect((await receive(0.085, 2))[0]).toBe(edgeBefore);
  expect(new Set(cache.requests().slice(cacheBefore))).toEqual(new Set(['206:HIT']));
});

test('two nginx mirrors behind one URL, whose copies have different times, serve as one', async () => {
  const at = scratch();
  const [edge] = await startEdges(at, 1, '15%');
  cpSync(at('files-0'), at('mirror'), { recursive: true });
  utimesSync(at('mirror/real file.raptor'), 1e9, 1e9);
  const [port, mirrorPort] = [await freePort(), await freePort()];
  const block = `${EDGE_BLOCK.replace('8080', mirrorPort).replace('/srv/repair', at('mirror'))}
    upstream mirrors { server 127.0.0.1:${edge.port}; server 127.0.0.1:${mirrorPort}; }
    server { listen 127.0.0.1:${port}; location / { proxy_pass http://mirrors; } }`;
  const { decoder } = shortDecoder(data, 0.08);
  await fetchRepair(decoder, (await startNginx(at('balancer'), port, block)).url);
  expectBytes(decoder.result(), data);
});

test('fetchSource stays within 1.25 times the least, directly and through both kinds of cache', async () => {
  const at = scratch();
  mkdirSync(at('files'));
  writeFileSync(at('files/real file.raptor'), data);
  const port = await freePort();
  const origin = await startNginx(
    at('origin'),
    port,
    EDGE_BLOCK.replace('8080', port).replace('/srv/repair', at('files')),
  );
  const sliced = await startCache(at('sliced'), origin, CACHE_BLOCK);
  const whole = await startCache(at('whole'), origin, ORIGINALS_BLOCK);
  const { oti, packets } = encodeSync(data, { repair: '10%' });
  for (const [server, mostRequests] of [
    [origin, 8],
    [whole, 8],
    [sliced, 600],
  ]) {
    const decoder = new Decoder(oti);
    for (const packet of lossyChannel(packets, 0.15, 1)) decoder.push(packet);
    const least = totalLength(decoder.wantedRanges());
    const { bytes, requests } = await fetchSource(decoder, server.url);
    expectBytes(decoder.result(), data);
    expect(bytes).toBeLessThan(1.25 * least);
    expect(requests).toBeLessThan(mostRequests);
  }
});

test('the cache for originals pulls only the wanted bytes while it is cold, and serves ranges once it is filled', async () => {
  const at = scratch();
  const port = await freePort();
  writeFileSync(at('real file.raptor'), data);
  const block = EDGE_BLOCK.replace('8080', port).replace(
    '/srv/repair;',
    `${at()}; access_log ${at('sent')} sent;`,
  );
  const origin = await startNginx(at('origin'), port, `log_format sent $body_bytes_sent; ${block}`);
  const cache = await startCache(at('cache'), origin, ORIGINALS_BLOCK);
  const { oti, packets } = encodeSync(data, { repair: 0 });
  const bytesPulled = async () => {
    writeFileSync(at('sent'), '');
    const decoder = new Decoder(oti);
    for (const packet of packets.slice(0, -100).filter((_, i) => i % 50 !== 0)) decoder.push(packet);
    await fetchSource(decoder, cache.url);
    expectBytes(decoder.result(), data);
    await sleep(200);
    return readFileSync(at('sent'), 'utf8')
      .split('\n')
      .reduce((sum, line) => sum + Number(line), 0);
  };
  const cold = await bytesPulled();
  expect(cold / data.length).toBeGreaterThan(0.02);
  expect(cold / data.length).toBeLessThan(0.05);
  await (await fetch(cache.url)).arrayBuffer();
  await sleep(200);
  expect(await bytesPulled()).toBe(0);
});

test("repair on demand, from nginx as the origin, works behind the manual's cache", async () => {
  const at = scratch();
  const port = await freePort();
  writeFileSync(at('real file'), data);
  await startNginx(at('origin'), port, EDGE_BLOCK.replace('8080', port).replace('/srv/repair', at()));
  const events = [];
  const { listener } = createRepairHandler(`http://127.0.0.1:${port}`, {
    repair: '30%',
    onEvent: (event) => events.push(event),
  });
  const cache = await startCache(at('cache'), new URL(await listen(listener)), CACHE_BLOCK);
  expectBytes(await bytesOf(fetch(cache.url)), await edgeFile(data, { repair: '30%' }));
  const { decoder } = shortDecoder(data, 0.2);
  await fetchRepair(decoder, cache.url);
  expectBytes(decoder.result(), data);
  expect(events.map(({ status }) => status)).toEqual([206, 206, 206, 206]);
});
