// node flute-receive.js <port> <folder>
// Receives one FLUTE session on loopback. With port 0, the system chooses one.
import { receiveFiles } from 'raptor-fec/flute';

const [port, folder] = process.argv.slice(2);
const { isWhole } = await receiveFiles(folder, {
  listen: `127.0.0.1:${port}`,
  onEvent(event) {
    if (event.type === 'listening') console.log(`listening on port ${event.port}`);
    // A path comes from the sender, so it is quoted before it meets a terminal.
    else if ('path' in event) console.log(`${event.type}: ${JSON.stringify(event.path)}`);
  },
});
process.exitCode = isWhole ? 0 : 1;
