import type { Socket } from 'node:dgram';
import { checkOptions, checkSignal, checkType } from '../../checks.js';
import type { Path } from '../../disk/paths.js';
import { invalid } from '../../errors.js';
import { oneDatagram } from '../datagram-batch.js';
import type { Endpoint } from '../udp.js';
import {
  findInterface,
  formatEndpoint,
  networkError,
  openSocket,
  resolveEndpoint,
  splitEndpoint,
  whenLinkIsUp,
  zonedAddress,
} from '../udp.js';
import type { ReceiveResult } from './events.js';
import { STRAY_DATAGRAMS } from './limits.js';
import type { FluteReceiverOptions } from './receiver.js';
import { DEFAULT_TIMEOUT, FluteReceiver, RECEIVER_OPTIONS, TICK_MILLISECONDS } from './receiver.js';

/** These are the options of `receiveFiles`. */
export interface ReceiveFilesOptions extends FluteReceiverOptions {
  /** It listens on this address and port. For a multicast address, it joins that group. */
  listen: string;
  /** It joins the group on the interface that has this address or name. By default the system chooses. */
  interface?: string | undefined;
  /** True goes on after a session has ended, until `signal` stops it. */
  keepListening?: boolean | undefined;
  /** Stops the receiver, as `FluteReceiver.abort` does. The promise then resolves. */
  signal?: AbortSignal | undefined;
}

const WANTED_BUFFER = 32 * 2 ** 20;
/** The socket's buffer should bridge a pause of this length. */
const BRIDGED_SECONDS = 0.1;
const BUFFER_SETTINGS: Partial<Record<NodeJS.Platform, string>> = {
  linux: 'net.core.rmem_max',
  darwin: 'kern.ipc.maxsockbuf',
};

/** Returns how many bytes of datagrams it holds. */
function enlargeBuffer(socket: Socket): number {
  // Linux grants what it may, but other systems refuse a size that is too large.
  for (let size = WANTED_BUFFER; size > socket.getRecvBufferSize(); size /= 2) {
    try {
      socket.setRecvBufferSize(size);
      break;
    } catch {}
  }
  // Linux reports twice the size, since it counts its own overhead (socket(7)).
  return socket.getRecvBufferSize() / (process.platform === 'linux' ? 2 : 1);
}

export function bufferAdvice(granted: number, bytesPerSecond: number): string | undefined {
  const needed = Math.min(WANTED_BUFFER, 2 ** Math.ceil(Math.log2(bytesPerSecond * BRIDGED_SECONDS)));
  if (granted >= Math.min(WANTED_BUFFER, bytesPerSecond * BRIDGED_SECONDS)) return undefined;
  const setting = BUFFER_SETTINGS[process.platform];
  const remedy =
    setting === undefined
      ? "raise the system's limit on SO_RCVBUF"
      : `raise it with "sysctl -w ${setting}=${needed}"`;
  const rate = Math.round((8 * bytesPerSecond) / 1e6);
  return `the system grants a receive buffer of ${granted} bytes, which is too small for ${rate} Mbit/s, so datagrams may be lost; ${remedy}`;
}

async function listenOn(endpoint: Endpoint, wanted: string | undefined): Promise<Socket> {
  const { address, port, isMulticast } = endpoint;
  if (wanted !== undefined && !isMulticast)
    throw invalid('interface', 'left out unless the address is a multicast one', wanted);
  const via = findInterface(wanted, endpoint);
  // Bound to the group, a socket gets no other group's datagrams. Windows does not allow that.
  const local = isMulticast && process.platform === 'win32' ? undefined : zonedAddress(endpoint, via);
  return openSocket(endpoint, { address: local, port }, `listen on ${formatEndpoint(endpoint)}`, (socket) => {
    if (isMulticast) socket.addMembership(address, via?.forMulticast);
  });
}

/** Feeds the receiver, and resolves when it is time to end. */
function listenUntilOver(
  socket: Socket,
  receiver: FluteReceiver,
  options: ReceiveFilesOptions,
): Promise<void> {
  const { keepListening, signal } = options;
  const { reporter } = receiver;
  const granted = enlargeBuffer(socket);
  let [bytes, seen, silence, lastTick, hasAdvised] = [0, 0, 0, performance.now(), false];
  socket.on('error', (error) => reporter.warn(networkError('receive', error).message));
  socket.on('message', (datagram, { address }) => {
    bytes += datagram.length;
    receiver.take(oneDatagram(datagram), address);
  });
  return new Promise((resolve) => {
    const timer = setInterval(() => {
      const advice = hasAdvised
        ? undefined
        : bufferAdvice(granted, (1000 * bytes) / (performance.now() - lastTick));
      if (advice !== undefined) reporter.warn(advice);
      hasAdvised ||= advice !== undefined;
      silence = receiver.datagrams === seen ? silence + TICK_MILLISECONDS : 0;
      [bytes, seen, lastTick] = [0, receiver.datagrams, performance.now()];
      // Unless a timeout was given, a sender may take any time to start.
      const { timeout = seen < STRAY_DATAGRAMS ? Number.POSITIVE_INFINITY : DEFAULT_TIMEOUT } = options;
      const isSilent = silence > timeout + TICK_MILLISECONDS;
      if (!(signal?.aborted || reporter.failure || (!keepListening && (receiver.isOver || isSilent)))) return;
      clearInterval(timer);
      resolve();
    }, TICK_MILLISECONDS);
  });
}

/** Receives FLUTE sessions over UDP into a folder, until they are closed or fall silent. */
export async function receiveFiles(folder: Path, options: ReceiveFilesOptions): Promise<ReceiveResult> {
  checkOptions(options, [...RECEIVER_OPTIONS, 'listen', 'interface', 'keepListening', 'signal']);
  const { listen, interface: via, keepListening, signal, ...receiverOptions } = options;
  const place = splitEndpoint('listen', listen, 0);
  checkType('keepListening', keepListening, 'boolean');
  checkSignal(signal);
  const receiver = new FluteReceiver(folder, receiverOptions);
  const endpoint = await resolveEndpoint(place);
  const open = (): Promise<Socket> => listenOn(endpoint, via);
  const warn = ({ message }: Error): void => receiver.reporter.warn(message);
  // A unicast address that cannot be bound is more likely mistyped than down.
  const socket = await (endpoint.isMulticast
    ? whenLinkIsUp(open, warn, signal, keepListening ? undefined : options.timeout)
    : open());
  if (socket === undefined) return receiver.abort();
  try {
    await receiver.storage.folder.open();
    const listening = listenUntilOver(socket, receiver, options);
    receiver.reporter.emit({
      type: 'listening',
      address: zonedAddress(endpoint, undefined),
      port: socket.address().port,
    });
    await listening;
  } finally {
    socket.close();
  }
  const abort = (): void => void receiver.abort().catch(() => undefined);
  if (signal?.aborted) abort();
  signal?.addEventListener('abort', abort);
  return receiver.end().finally(() => signal?.removeEventListener('abort', abort));
}
