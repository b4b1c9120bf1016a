// UDP by node:dgram, with one system call for each datagram.

import { createSocket, type Socket, type SocketOptions } from 'node:dgram';
import { once } from 'node:events';
import { sleepUnlessAborted } from '../clock.js';
import { type DatagramBatch, datagramsOf, oneDatagram } from '../datagram-batch.js';
import { type Endpoint, zonedAddress } from './addresses.js';
import type { ListenPlan, ReceivingSocket, SendingSocket, SendPlan, UdpPath } from './interface.js';
import { Pacer } from './pacer.js';
import { dropCounter } from './socket-drops.js';

/** Binds a socket and sets it up, or else closes it. */
async function openSocket(
  { isIpv6, isMulticast }: Endpoint,
  local: { address: string | undefined; port: number },
  setUp: (socket: Socket) => void,
): Promise<Socket> {
  // Addresses are resolved already, and Node's own lookup would defer each datagram by a tick.
  const asGiven: SocketOptions['lookup'] = (address, _family, found) => found(null, address, isIpv6 ? 6 : 4);
  const socket = createSocket({ type: isIpv6 ? 'udp6' : 'udp4', reuseAddr: isMulticast, lookup: asGiven });
  try {
    const listening = once(socket, 'listening');
    socket.bind({ port: local.port, address: local.address, exclusive: true });
    await listening;
    setUp(socket);
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** Returns how many bytes of datagrams it holds. */
function enlargeBuffer(socket: Socket, wanted: number): number {
  // Linux grants what it may, but other systems refuse a size that is too large.
  for (let size = wanted; size === wanted || size > socket.getRecvBufferSize(); size /= 2) {
    try {
      socket.setRecvBufferSize(size);
      break;
    } catch {}
  }
  // Linux reports twice the size, since it counts its own overhead (socket(7)).
  return socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
}

async function listen({ endpoint, via, source, bufferBytes }: ListenPlan): Promise<ReceivingSocket> {
  const { address, isIpv6, isMulticast } = endpoint;
  // Bound to the group, a socket gets no other group's datagrams. Windows does not allow that.
  const local = isMulticast && process.platform === 'win32' ? undefined : zonedAddress(endpoint, via);
  const socket = await openSocket(endpoint, { address: local, port: endpoint.port }, (socket) => {
    if (!isMulticast) return;
    if (source === undefined) socket.addMembership(address, via?.forMulticast);
    else socket.addSourceSpecificMembership(source, address, via?.forMulticast);
  });
  const { port } = socket.address();
  const countDrops = dropCounter(isIpv6, port);
  return {
    port,
    bufferBytes: enlargeBuffer(socket, bufferBytes),
    hasThread: false,
    start(listener): void {
      socket.on('error', (error) => listener.onError(error));
      socket.on('message', (datagram, from) => listener.take(oneDatagram(datagram), from.address));
    },
    drops: () => ({ inSocket: countDrops(), inRing: 0 }),
    close: () => socket.close(),
  };
}

class DgramSender implements SendingSocket {
  readonly sent = { datagrams: 0, bytes: 0 };
  readonly #socket: Socket;
  readonly #port: number;
  readonly #address: string;
  readonly #pacer: Pacer;
  #failure: Error | undefined;

  constructor(socket: Socket, { to, via, rate }: SendPlan) {
    this.#socket = socket;
    this.#port = to.port;
    this.#address = zonedAddress(to, via);
    this.#pacer = new Pacer(rate);
  }

  async ready(signal: AbortSignal | undefined): Promise<void> {
    const wait = this.#pacer.waitAt(performance.now());
    if (wait > 0) await sleepUnlessAborted(wait, signal);
  }

  async send(batch: DatagramBatch, signal: AbortSignal | undefined): Promise<void> {
    const datagrams = datagramsOf(batch);
    for (const datagram of datagrams) {
      while (this.#pacer.admit(datagram.length, performance.now()) > 0) {
        await this.ready(signal);
        if (signal?.aborted) return;
      }
      this.sent.datagrams++;
      this.sent.bytes += datagram.length;
      // Waiting for the last datagram of each batch keeps the socket's queue short, and reveals its errors.
      if (datagram !== datagrams.at(-1)) this.#socket.send(datagram, this.#port, this.#address);
      else this.#failure = (await this.#sendAndWait(datagram)) ?? this.#failure;
    }
  }

  async drain(): Promise<void> {}

  restartPace(): void {
    this.#pacer.restart();
  }

  takeFailure(): Error | undefined {
    const failure = this.#failure;
    this.#failure = undefined;
    return failure;
  }

  close(): void {
    this.#socket.close();
  }

  #sendAndWait(datagram: Buffer): Promise<Error | null> {
    return new Promise((resolve) => this.#socket.send(datagram, this.#port, this.#address, resolve));
  }
}

async function openSender(plan: SendPlan): Promise<SendingSocket> {
  const { to, via, ttl } = plan;
  const socket = await openSocket(to, { address: plan.localAddress, port: 0 }, (socket) => {
    // Nothing is read, so errors of receiving mean nothing.
    socket.on('error', () => {});
    if (!to.isIpv6) socket.setBroadcast(true);
    if (to.isMulticast && via !== undefined) socket.setMulticastInterface(via.forMulticast);
    if (ttl !== undefined) socket[to.isMulticast ? 'setMulticastTTL' : 'setTTL'](ttl);
  });
  return new DgramSender(socket, plan);
}

export const DGRAM_PATH: UdpPath = {
  describe: () => 'node:dgram, one datagram at a time',
  listen,
  openSender,
};
