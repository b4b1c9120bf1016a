// node flute-send.js <port> <files or folders...>
// Sends files by FLUTE on loopback, with enough repair for a link that loses 10%.
import { sendFiles } from 'raptor-fec/flute';

const [port, ...inputs] = process.argv.slice(2);
const { files, datagrams } = await sendFiles(inputs, {
  to: `127.0.0.1:${port}`,
  rate: 20e6,
  repair: { loss: 0.1 },
});
console.log(`sent ${files} files in ${datagrams} datagrams`);
