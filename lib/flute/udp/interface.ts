// What FLUTE needs of UDP. There are two paths: the addon's threads on Linux, and node:dgram.

import type { DatagramBatch, Datagrams } from '../datagram-batch.js';
import type { Endpoint, NetworkInterface } from './addresses.js';

export interface ListenPlan {
  readonly endpoint: Endpoint;
  readonly via: NetworkInterface | undefined;
  /** Makes the join of a group source-specific. */
  readonly source: string | undefined;
  /** The size to ask the system for. */
  readonly bufferBytes: number;
  readonly ringBytes: number;
}

export interface DatagramListener {
  /** It copies what it keeps. */
  take(datagrams: Datagrams, source: string): void;
  /** It is busy while it has to queue what it is given, and full when it would have to drop it. */
  load(): 'idle' | 'busy' | 'full';
  onError(error: unknown): void;
}

/** Counts the datagrams that reached this machine, and were dropped for lack of room. */
export interface Drops {
  readonly inSocket: number;
  readonly inRing: number;
}

export interface ReceivingSocket {
  readonly port: number;
  /** How many bytes of datagrams the system holds for it. */
  readonly bufferBytes: number;
  /** Whether it is read even while the event loop is busy. */
  readonly hasThread: boolean;
  start(listener: DatagramListener): void;
  /** So far. It takes a look in /proc. */
  drops(): Drops;
  close(): void;
}

export interface SendPlan {
  readonly to: Endpoint;
  readonly via: NetworkInterface | undefined;
  readonly localAddress: string | undefined;
  readonly ttl: number | undefined;
  /** In bits per second. */
  readonly rate: number;
}

/** Sends datagrams at a steady rate. One that the system refuses is lost, and counts as sent. */
export interface SendingSocket {
  /** Resolves once further datagrams would leave soon, or `signal` has come. */
  ready(signal: AbortSignal | undefined): Promise<void>;
  /** The batch's memory may be reused once this has resolved. After `signal`, the rest is not sent. */
  send(batch: DatagramBatch, signal: AbortSignal | undefined): Promise<void>;
  /** Resolves once all has left. After `signal`, it soon drops the rest. */
  drain(signal: AbortSignal | undefined): Promise<void>;
  /** For a drained socket. The next datagram goes at once, and no time is caught up on. */
  restartPace(): void;
  /** The system's latest refusal since the last call. */
  takeFailure(): Error | undefined;
  readonly sent: { readonly datagrams: number; readonly bytes: number };
  close(): void;
}

/** Its failures are the system's errors, with their `code`. */
export interface UdpPath {
  describe(): string;
  listen(plan: ListenPlan): Promise<ReceivingSocket>;
  openSender(plan: SendPlan): Promise<SendingSocket>;
}
