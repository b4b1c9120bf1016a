// node upload-service.js <port>
// Answers a POST with its packets, each after its 16-bit length, and the OTI in a header. It holds only a few
// blocks of an upload, so a client must read the answer while it is still sending.
import { createServer } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { createEncodeStream, encodeOti } from 'raptor-fec';

async function* withLengths(packets) {
  for await (const packet of packets)
    yield Buffer.concat([Buffer.of(packet.length >> 8, packet.length & 255), packet]);
}

async function answer(request, response) {
  if (request.method !== 'POST') return response.writeHead(405, { allow: 'POST' }).end();
  const length = request.headers['content-length'];
  if (length === undefined) return response.writeHead(411).end();
  const repair = new URL(request.url, 'http://localhost').searchParams.get('repair') ?? '20%';
  const encoder = createEncodeStream(Number(length), { repair });
  response.writeHead(200, { 'raptor-oti': encodeOti(encoder.oti).toString('base64') });
  await pipeline(request, encoder, withLengths, response);
}

const server = createServer((request, response) => {
  answer(request, response).catch((error) => {
    if (response.headersSent) response.destroy();
    else response.writeHead(400, { 'content-type': 'text/plain' }).end(error.message);
  });
});
server.listen(Number(process.argv[2]), '127.0.0.1', () =>
  console.log(`listening on port ${server.address().port}`),
);
