import type { ConnectionOptions } from 'bullmq';
import { checkType } from '../checks.js';
import { invalid, messageOf, RaptorError } from '../errors.js';

export interface QueueOptions {
  /** A redis:// or rediss:// URL. There is no default. */
  redis: string;
  /** Default: 'raptor-fec'. */
  queue?: string;
}

export const QUEUE_OPTIONS: readonly string[] = ['redis', 'queue'];

const CONNECT_MILLISECONDS = 10_000;

/** BullMQ and its Redis client are optional, so they load only here. */
export async function loadBullMq(): Promise<typeof import('bullmq')> {
  try {
    await import('ioredis');
    return await import('bullmq');
  } catch (cause) {
    throw new RaptorError(
      'ERR_RAPTOR_QUEUE',
      'the queue needs two more packages: run "npm install bullmq ioredis". Without Redis, pregenerate does the same work on one machine.',
      { cause },
    );
  }
}

interface Client {
  on(event: 'error', listener: (error: Error) => void): unknown;
  waitUntilReady(): Promise<unknown>;
}

/** A queue's name and place, checked. */
export class Connection {
  readonly name: string;
  readonly #url: URL;
  #hasConnected = false;

  constructor({ redis, queue = 'raptor-fec' }: QueueOptions) {
    checkType('queue', queue, 'string');
    if (queue === '' || queue.includes(':')) throw invalid('queue', 'a name without a colon', queue);
    if (typeof redis !== 'string' || !/^rediss?:\/\/./.test(redis) || !URL.canParse(redis)) {
      // The value is left out, since it may hold a password.
      throw invalid(
        'redis',
        'a URL such as redis://localhost:6379',
        redis === undefined ? redis : 'something else',
      );
    }
    this.name = queue;
    this.#url = new URL(redis);
  }

  /** A first connection that fails is an error at once. A worker's later ones are retried without end. */
  options(reconnects: boolean): ConnectionOptions {
    return {
      url: this.#url.href,
      connectTimeout: CONNECT_MILLISECONDS,
      retryStrategy: (attempts: number) =>
        reconnects && this.#hasConnected ? Math.min(200 * attempts, 5000) : null,
    };
  }

  async ready(client: Client, onError: (error: Error) => void): Promise<void> {
    client.on('error', (error) => this.#hasConnected && onError(this.wrap(error)));
    await this.attempt(client.waitUntilReady());
    this.#hasConnected = true;
  }

  attempt<Result>(operation: Promise<Result>): Promise<Result> {
    return operation.catch((cause) => Promise.reject(this.wrap(cause)));
  }

  wrap(cause: unknown): RaptorError {
    return new RaptorError(
      'ERR_RAPTOR_QUEUE',
      `cannot use Redis at ${this.#url.host}: ${messageOf(cause) || 'the connection failed'}`,
      { cause },
    );
  }
}
