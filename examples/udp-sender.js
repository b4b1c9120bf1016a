// node udp-sender.js <port> <file> [loss = 0.1] [repair = 30%]
// Sends a file one way on loopback, dropping some datagrams on purpose. Nothing is ever sent back.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { Encoder, encodeOti } from 'raptor-fec';

const [port, file, loss = '0.1', repair = '30%'] = process.argv.slice(2);
const [ANNOUNCEMENT, PACKET] = [Buffer.of(0), Buffer.of(1)];

const data = await readFile(file);
const encoder = new Encoder(data);
const announcement = [ANNOUNCEMENT, encodeOti(encoder.oti), createHash('sha256').update(data).digest()];
const socket = createSocket('udp4');
await new Promise((resolve) => socket.bind(0, '127.0.0.1', resolve));

async function send(parts) {
  if (Math.random() < Number(loss)) return;
  await new Promise((resolve) => socket.send(parts, Number(port), '127.0.0.1', resolve));
}

// The announcement has no repair, so it is repeated, for late joiners too.
for (let copy = 0; copy < 10; copy++) await send(announcement);
let sent = 0;
for (const packet of encoder.packets({ repair })) {
  await send([PACKET, packet]);
  if (++sent % 16 !== 0) continue;
  await send(announcement);
  await sleep(2); // UDP has no flow control
}
socket.close();
console.log(`sent ${sent} packets`);
