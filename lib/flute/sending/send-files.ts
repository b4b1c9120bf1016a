import type { Socket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions, checkSignal, checkType, optionalInteger } from '../../checks.js';
import type { OnWarning } from '../../errors.js';
import { invalid, systemCode } from '../../errors.js';
import { datagramsOf } from '../datagram-batch.js';
import type { Endpoint, NetworkInterface } from '../udp.js';
import {
  findInterface,
  formatEndpoint,
  networkError,
  openSocket,
  resolveEndpoint,
  splitEndpoint,
} from '../udp.js';
import { isClosing } from '../wire/lct.js';
import type { FluteInput } from './inputs.js';
import type { FluteSenderOptions } from './options.js';
import { SENDER_OPTIONS } from './options.js';
import { Pacer } from './pacer.js';
import { FluteSender } from './sender.js';

/** These are the options of `sendFiles`. */
export interface SendFilesOptions extends FluteSenderOptions {
  /** The datagrams go to this host and port, such as `239.1.2.3:4000` or `[::1]:4000`. */
  to: string;
  /** This many bits are sent each second, not counting the headers of IP and UDP. */
  rate: number;
  /** Datagrams may cross this many hops. For multicast the default is 1, which keeps them on the local network. */
  ttl?: number | undefined;
  /** Datagrams leave by the interface that has this address or name. By default the system chooses. */
  interface?: string | undefined;
  /** Ends the session early. The session is closed, and the promise resolves. */
  signal?: AbortSignal | undefined;
  /** Is told when the network stops taking datagrams for a while. They count as lost, and the session goes on. */
  onWarning?: OnWarning | undefined;
}

/** Says what `sendFiles` has sent. */
export interface SendResult {
  /** The session had this many files. */
  readonly files: number;
  /** This many rounds were sent to their end. */
  readonly rounds: number;
  /** This many datagrams were sent. */
  readonly datagrams: number;
  /** The datagrams held this many bytes. */
  readonly bytes: number;
  /** This many seconds passed from the first datagram to the last one that carried a file. */
  readonly seconds: number;
}

/** The closing datagrams are spread out a little, so that one burst of loss does not take them all. */
const CLOSING_GAP_MILLISECONDS = 4;
/** A firewall or a full queue drops single datagrams with these errors, which is only loss. */
const DROP_ERRORS: readonly unknown[] = ['ENOBUFS', 'EPERM', 'EAGAIN'];

/** Sends datagrams at a steady rate. */
class Transmitter {
  readonly totals = { datagrams: 0, bytes: 0, seconds: 0 };
  readonly #socket: Socket;
  readonly #to: Endpoint;
  readonly #pacer: Pacer;
  readonly #options: SendFilesOptions;
  readonly #reported = new Set<unknown>();
  #start: number | undefined;
  #hasWorked = false;

  constructor(socket: Socket, to: Endpoint, options: SendFilesOptions) {
    this.#socket = socket;
    this.#to = to;
    this.#pacer = new Pacer(options.rate);
    this.#options = options;
  }

  async sendBatch(batch: readonly Buffer[]): Promise<void> {
    const { signal } = this.#options;
    for (const datagram of batch) {
      while (!signal?.aborted) {
        const wait = this.#pacer.admit(datagram.length, performance.now());
        if (wait === 0) break;
        await sleep(wait, undefined, { signal }).catch(() => undefined);
      }
      if (signal?.aborted) return;
      this.#start ??= performance.now();
      // Waiting for the last datagram of each batch keeps the socket's queue short, and reveals its errors.
      if (datagram === batch[batch.length - 1] || this.totals.datagrams === 0)
        await this.#sendAndWait(datagram);
      else this.#send(datagram);
    }
    this.totals.seconds = (performance.now() - (this.#start ?? 0)) / 1000;
  }

  async sendClosing(batch: readonly Buffer[]): Promise<void> {
    for (const datagram of batch) {
      const wait = this.#options.signal?.aborted ? 0 : (8000 * datagram.length) / this.#options.rate;
      await sleep(Math.max(CLOSING_GAP_MILLISECONDS, wait));
      await this.#sendAndWait(datagram);
    }
  }

  #send(datagram: Buffer, onSent?: (error: Error | null) => void): void {
    this.#socket.send(datagram, this.#to.port, this.#to.address, onSent);
    this.totals.datagrams++;
    this.totals.bytes += datagram.length;
  }

  async #sendAndWait(datagram: Buffer): Promise<void> {
    const failure = await new Promise<Error | null>((resolve) => this.#send(datagram, resolve));
    if (!failure) {
      this.#hasWorked = true;
      return;
    }
    const code = systemCode(failure);
    const error = networkError(`send to ${formatEndpoint(this.#to)}`, failure);
    if (!this.#hasWorked && !DROP_ERRORS.includes(code)) throw error;
    if (!this.#reported.has(code)) this.#options.onWarning?.(error);
    this.#reported.add(code);
  }
}

function openFor(to: Endpoint, ttl: number | undefined, via: NetworkInterface | undefined): Promise<Socket> {
  const loopback = to.isIpv6 ? '::1' : '127.0.0.1';
  const address = via?.address ?? (to.isLoopback ? loopback : undefined);
  return openSocket(to, { address, port: 0 }, `send to ${formatEndpoint(to)}`, (socket) => {
    // Nothing is read, so errors of receiving mean nothing.
    socket.on('error', () => {});
    if (!to.isIpv6) socket.setBroadcast(true);
    if (to.isMulticast && via !== undefined) socket.setMulticastInterface(via.forMulticast);
    if (ttl !== undefined) socket[to.isMulticast ? 'setMulticastTTL' : 'setTTL'](ttl);
  });
}

/** Sends files, folders or bytes as one FLUTE session over UDP, at a steady rate. */
export async function sendFiles(
  inputs: FluteInput | readonly FluteInput[],
  options: SendFilesOptions,
): Promise<SendResult> {
  checkOptions(options, [...SENDER_OPTIONS, 'to', 'rate', 'ttl', 'interface', 'signal', 'onWarning']);
  const { to, rate, ttl, interface: via, signal, onWarning, ...senderOptions } = options;
  const destination = splitEndpoint('to', to, 1);
  if (!(typeof rate === 'number' && rate >= 1000))
    throw invalid('rate', 'at least 1000 bits per second', rate);
  optionalInteger('ttl', ttl, 1, 255);
  checkType('onWarning', onWarning, 'function');
  checkSignal(signal);
  const sender = new FluteSender(inputs, senderOptions);
  const endpoint = await resolveEndpoint(destination);
  const socket = await openFor(endpoint, ttl, findInterface(via, endpoint));
  const transmitter = new Transmitter(socket, endpoint, options);
  const stop = (): void => sender.stop();
  signal?.addEventListener('abort', stop);
  if (signal?.aborted) stop();
  try {
    for await (const batch of sender.batches())
      await (isClosing(batch.bytes)
        ? transmitter.sendClosing(datagramsOf(batch))
        : transmitter.sendBatch(datagramsOf(batch)));
    return { ...sender.counts, ...transmitter.totals };
  } finally {
    signal?.removeEventListener('abort', stop);
    socket.close();
  }
}
