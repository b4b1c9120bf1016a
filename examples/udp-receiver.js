// node udp-receiver.js <port> <output file>
// Receives one file from udp-sender.js on loopback. Port 0 takes any free one.
import { createSocket } from 'node:dgram';
import { writeFile } from 'node:fs/promises';
import { Decoder } from 'raptor-fec';

const [port, output] = process.argv.slice(2);
const ANNOUNCEMENT = 0;
const SILENCE_MILLISECONDS = 2000;

/** Resolves with the decoder once it is done, or once the sender has fallen silent. */
function receive(socket) {
  return new Promise((resolve) => {
    let decoder;
    let silence;
    socket.on('message', (datagram) => {
      if (datagram[0] === ANNOUNCEMENT) {
        decoder ??= new Decoder(datagram.subarray(1, 15), { sha256: datagram.subarray(15) });
      } else {
        decoder?.push(datagram.subarray(1));
      }
      clearTimeout(silence);
      if (decoder?.done) resolve(decoder);
      else if (decoder) silence = setTimeout(resolve, SILENCE_MILLISECONDS, decoder);
    });
  });
}

const socket = createSocket({ type: 'udp4', recvBufferSize: 2 ** 22 });
socket.bind(Number(port), '127.0.0.1', () => console.log(`listening on port ${socket.address().port}`));
const decoder = await receive(socket);
socket.close();

await writeFile(output, decoder.result());
console.log(`received ${decoder.oti.transferLength} bytes, SHA-256 verified`);
