// node upload-service.js <port>
// POST /encode?repair=20%25 answers with the packet file of the upload, and POST /decode turns a packet file, even a
// damaged one, back into the original. Nothing is written to a disk.
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { createPacketFileStream, readPacketFile } from 'raptor-fec';

// An upload is held in memory, since a packet file starts with the digest of all of it.
const MOST_BYTES = 256 * 2 ** 20;

async function answer(request, response) {
  const { pathname, searchParams } = new URL(request.url, 'http://localhost');
  if (pathname !== '/encode' && pathname !== '/decode') return response.writeHead(404).end();
  if (request.method !== 'POST') return response.writeHead(405, { allow: 'POST' }).end();
  const length = request.headers['content-length'];
  if (length === undefined) return response.writeHead(411).end();
  if (Number(length) > MOST_BYTES) return response.writeHead(413, { connection: 'close' }).end();
  const upload = await buffer(request);
  if (pathname === '/decode')
    return response.end(await readPacketFile(upload, { maxObjectSize: MOST_BYTES }));
  const packetFile = createPacketFileStream(upload, { repair: searchParams.get('repair') ?? '20%' });
  response.writeHead(200, { 'content-length': await packetFile.byteLength() });
  await pipeline(packetFile, response);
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
