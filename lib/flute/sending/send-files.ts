import type { Socket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions, checkSignal, optionalInteger } from '../../checks.js';
import { invalid, RaptorError, systemCode } from '../../errors.js';
import { datagramsOf } from '../datagram-batch.js';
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
import { isClosing, renewTime } from '../wire/lct.js';
import type { FluteInput } from './inputs.js';
import type { Omission } from './omissions.js';
import type { FluteSenderOptions } from './options.js';
import { SENDER_OPTIONS } from './options.js';
import { Pacer } from './pacer.js';
import { FluteSender, type SenderCounts } from './sender.js';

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
  /** Lists the files that were left out. It is absent if there are none. */
  readonly omissions?: readonly Omission[];
}

/** The closing datagrams are spread out a little, so that one burst of loss does not take them all. */
const CLOSING_GAP_MILLISECONDS = 4;
/** A firewall or a full queue drops single datagrams with these errors, which is only loss. */
const DROP_ERRORS: readonly unknown[] = ['ENOBUFS', 'EPERM', 'EAGAIN'];
/** Half of a receiver's default timeout, since one lost datagram doubles the silence. */
const LONGEST_GAP_SECONDS = 5;

interface Link {
  readonly socket: Socket;
  /** The destination, with its zone. */
  readonly address: string;
}

async function openLink(to: Endpoint, { ttl, interface: wanted }: SendFilesOptions): Promise<Link> {
  const via = findInterface(wanted, to);
  const loopback = to.isIpv6 ? '::1' : '127.0.0.1';
  // For a zone, the system chooses the source address, whose scope must fit the destination's.
  const address = wanted !== undefined ? via?.address : to.isLoopback ? loopback : undefined;
  const socket = await openSocket(to, { address, port: 0 }, `send to ${formatEndpoint(to)}`, (socket) => {
    // Nothing is read, so errors of receiving mean nothing.
    socket.on('error', () => {});
    if (!to.isIpv6) socket.setBroadcast(true);
    if (to.isMulticast && via !== undefined) socket.setMulticastInterface(via.forMulticast);
    if (ttl !== undefined) socket[to.isMulticast ? 'setMulticastTTL' : 'setTTL'](ttl);
  });
  return { socket, address: zonedAddress(to, via) };
}

/** Sends datagrams at a steady rate. */
class Transmitter {
  readonly totals = { datagrams: 0, bytes: 0, seconds: 0 };
  readonly #link: Link;
  readonly #to: Endpoint;
  readonly #pacer: Pacer;
  readonly #options: SendFilesOptions;
  readonly #reported = new Set<unknown>();
  /** When the first datagram left. */
  #start: number | undefined;
  #hasWorked = false;

  constructor(link: Link, to: Endpoint, options: SendFilesOptions) {
    this.#link = link;
    this.#to = to;
    this.#pacer = new Pacer(options.rate);
    this.#options = options;
  }

  async sendBatch(batch: readonly Buffer[]): Promise<void> {
    const { signal } = this.#options;
    for (const datagram of batch) {
      if (signal?.aborted) return;
      if (this.#start === undefined) {
        await this.#sendFirst(datagram);
        continue;
      }
      this.#checkGap(datagram);
      for (;;) {
        const wait = this.#pacer.admit(datagram.length, performance.now());
        if (wait === 0) break;
        await sleep(wait, undefined, { signal }).catch(() => undefined);
        if (signal?.aborted) return;
      }
      // Waiting for the last datagram of each batch keeps the socket's queue short, and reveals its errors.
      if (datagram === batch[batch.length - 1]) await this.#sendAndWait(datagram);
      else this.#send(datagram);
      this.#count(datagram);
    }
    if (this.#start !== undefined) this.totals.seconds = (performance.now() - this.#start) / 1000;
  }

  async sendClosing(batch: readonly Buffer[]): Promise<void> {
    const { signal, rate } = this.#options;
    if (this.#start === undefined) return;
    for (const datagram of batch) {
      await Promise.allSettled([
        sleep(CLOSING_GAP_MILLISECONDS),
        sleep((8000 * datagram.length) / rate, undefined, { signal }),
      ]);
      await this.#sendAndWait(datagram);
      this.#count(datagram);
    }
  }

  /** The pace starts only once the link takes a datagram. */
  async #sendFirst(datagram: Buffer): Promise<void> {
    const { signal, onWarning } = this.#options;
    this.#checkGap(datagram);
    const send = (): Promise<number> => this.#sendAndWait(datagram).then(() => performance.now());
    this.#start = await whenLinkIsUp(send, onWarning, signal);
    if (this.#start === undefined) return;
    this.#pacer.admit(datagram.length, this.#start);
    this.#count(datagram);
  }

  #checkGap({ length }: Buffer): void {
    const seconds = (8 * length) / this.#options.rate;
    if (seconds <= LONGEST_GAP_SECONDS || this.#reported.has('gap')) return;
    const message = `at this rate a datagram takes ${Math.round(seconds)} seconds or more, and a receiver gives up after 10 seconds of silence; give receivers a longer timeout, or lower the payload size`;
    this.#warnOnce('gap', new RaptorError('ERR_RAPTOR_NETWORK', message));
  }

  #warnOnce(kind: unknown, warning: RaptorError): void {
    if (!this.#reported.has(kind)) this.#options.onWarning?.(warning);
    this.#reported.add(kind);
  }

  #count({ length }: Buffer): void {
    this.totals.datagrams++;
    this.totals.bytes += length;
  }

  #send(datagram: Buffer, onSent?: (error: Error | null) => void): void {
    // At a low rate, the batch may have been made minutes ago.
    renewTime(datagram);
    this.#link.socket.send(datagram, this.#to.port, this.#link.address, onSent);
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
    this.#warnOnce(code, error);
  }
}

/** Does the work of `sendFiles`, and also gives the counts that the command's summary needs. */
export async function sendSession(
  inputs: FluteInput | readonly FluteInput[],
  options: SendFilesOptions,
): Promise<{ result: SendResult; counts: SenderCounts }> {
  checkOptions(options, [...SENDER_OPTIONS, 'to', 'rate', 'ttl', 'interface', 'signal']);
  const { to, rate, ttl, interface: _via, signal, ...senderOptions } = options;
  const destination = splitEndpoint('to', to, 1);
  if (!(typeof rate === 'number' && rate >= 1000))
    throw invalid('rate', 'at least 1000 bits per second', rate);
  optionalInteger('ttl', ttl, 1, 255);
  checkSignal(signal);
  const sender = new FluteSender(inputs, senderOptions);
  const endpoint = await resolveEndpoint(destination);
  const link = await whenLinkIsUp(() => openLink(endpoint, options), options.onWarning, signal);
  const { counts } = sender;
  if (link === undefined)
    return { result: { files: 0, rounds: 0, datagrams: 0, bytes: 0, seconds: 0 }, counts };
  const transmitter = new Transmitter(link, endpoint, options);
  const stop = (): void => sender.stop();
  signal?.addEventListener('abort', stop);
  if (signal?.aborted) stop();
  try {
    for await (const batch of sender.batches())
      await (isClosing(batch.bytes)
        ? transmitter.sendClosing(datagramsOf(batch))
        : transmitter.sendBatch(datagramsOf(batch)));
  } finally {
    signal?.removeEventListener('abort', stop);
    link.socket.close();
  }
  const { omissions } = sender;
  const { files, rounds } = counts;
  return {
    result: { files, rounds, ...transmitter.totals, ...(omissions.length > 0 && { omissions }) },
    counts,
  };
}

/** Sends files, folders or bytes as one FLUTE session over UDP, at a steady rate. It waits for a link that is down. */
export async function sendFiles(
  inputs: FluteInput | readonly FluteInput[],
  options: SendFilesOptions,
): Promise<SendResult> {
  return (await sendSession(inputs, options)).result;
}
