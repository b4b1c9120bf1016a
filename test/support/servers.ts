import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished, vi } from 'vitest';
import { run } from './programs.js';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a server, waits until its loopback port answers, and ends it with the test. Returns a way to end it sooner. */
export async function startServer(program, args, port) {
  const outcome = run(program, args, { env: { PATH: `${process.env.PATH}:/usr/sbin` } });
  const stop = async () => {
    outcome.child.kill();
    await outcome;
  };
  onTestFinished(stop);
  const answers = async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  };
  const ended = await Promise.race([vi.waitFor(answers, { timeout: 20_000 }), outcome]);
  if (ended) throw new Error(`${program} ended with ${ended.status}: ${ended.stderr}${ended.stdout}`);
  return stop;
}

/** Returns its URL, and a way to end it before the test does. */
export async function startRedis(folder, ...settings) {
  const port = await freePort();
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', '', '--dir', folder, ...settings];
  return { redis: `redis://127.0.0.1:${port}`, stop: await startServer('redis-server', args, port) };
}
