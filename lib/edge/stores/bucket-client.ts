import type { S3Client } from '@aws-sdk/client-s3';
import { invalid, systemCode, throwIfAborted } from '../../common/errors.js';
import { allowManyListeners, sleep } from '../../platform/runtime.js';
import { type Action, bucketError, mayPass, statusOf } from './bucket-errors.js';
import type { S3ClientLike } from './s3-client-like.js';
import { StoreFailure } from './store.js';

type Sdk = typeof import('@aws-sdk/client-s3');

/** Sends one command. `options` let it be cancelled. */
export type Send<Result> = (
  client: S3Client,
  sdk: Sdk,
  options: { abortSignal: AbortSignal },
) => Promise<Result>;

/** The SDK gives up within a second, but S3 can take far longer to adapt to a load, or a server to restart. These add up to about half a minute. */
const WAITS = [250, 500, 1000, 2000, 4000, 8000, 16_000];

async function loadSdk(): Promise<Sdk> {
  try {
    return await import('@aws-sdk/client-s3');
  } catch (cause) {
    if (!/MODULE_NOT_FOUND/.test(systemCode(cause) ?? '')) throw cause;
    throw new StoreFailure(
      'ERR_RAPTOR_IO',
      'a bucket needs the AWS SDK: run "npm install @aws-sdk/client-s3"',
      { cause },
    );
  }
}

async function makeClient({ S3Client }: Sdk): Promise<S3Client> {
  const endpoint = process.env.AWS_ENDPOINT_URL_S3 ?? process.env.AWS_ENDPOINT_URL;
  return new S3Client({
    // As for the AWS command. S3 then names the bucket's region.
    region: await new S3Client().config.region().catch(() => 'us-east-1'),
    followRegionRedirects: true,
    // Other servers rarely have a host name for each bucket.
    forcePathStyle: Boolean(endpoint) && !/\.amazonaws\.com\b/.test(endpoint ?? ''),
    // By default the SDK waits for ever.
    requestHandler: { connectionTimeout: 30_000, socketTimeout: 30_000 },
  });
}

/** Talks to S3 by the caller's client, or else by one of its own. It loads the SDK when that is first needed. */
export class BucketClient {
  readonly #given: S3Client | undefined;
  readonly #waits: readonly number[];
  readonly #controller = new AbortController();
  readonly #hasWorked = new Set<Action>();
  #connecting: Promise<[S3Client, Sdk]> | undefined;

  /** Without `isPatient`, a request is tried only as often as the SDK tries it. */
  constructor(given: S3ClientLike | undefined, isPatient = true) {
    // Text is not shown, since it may be settings that hold a secret.
    if (given !== undefined && typeof given?.send !== 'function')
      throw invalid('s3', 'an S3Client', typeof given === 'string' ? 'text' : given);
    this.#given = given as S3Client | undefined;
    this.#waits = isPatient ? WAITS : [];
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Gives nothing for one of the `expected` statuses. */
  async request<Result>(action: Action, location: string, send: Send<Result>): Promise<Result>;
  async request<Result>(
    action: Action,
    location: string,
    send: Send<Result>,
    expected: readonly number[],
  ): Promise<Result | undefined>;
  async request<Result>(
    action: Action,
    location: string,
    send: Send<Result>,
    expected: readonly number[] = [],
  ): Promise<Result | undefined> {
    const [client, sdk] = await this.#connect();
    for (let tries = 0; ; tries++) {
      try {
        const result = await send(client, sdk, { abortSignal: this.signal });
        this.#hasWorked.add(action);
        return result;
      } catch (error) {
        throwIfAborted(this.signal);
        const failure = bucketError(action, location, error as Error, this.#hasWorked.has(action));
        if (expected.includes(statusOf(error) ?? 0) && !(failure instanceof StoreFailure)) return undefined;
        if (!mayPass(error, this.#hasWorked.size > 0) || tries === this.#waits.length) throw failure;
      }
      await sleep(this.#waits[tries] * (0.5 + Math.random()), this.signal);
    }
  }

  /** For a request that must still go out after `cancel`. It may fail. */
  async tidy(send: Send<unknown>): Promise<void> {
    await send(...(await this.#connect()), { abortSignal: AbortSignal.timeout(10_000) }).catch(() => {});
  }

  /** Makes all requests fail soon. */
  cancel(): void {
    this.#controller.abort();
  }

  async close(): Promise<void> {
    if (this.#given === undefined) (await this.#connecting?.catch(() => undefined))?.[0].destroy();
  }

  #connect(): Promise<[S3Client, Sdk]> {
    this.#connecting ??= loadSdk().then(async (sdk) => {
      allowManyListeners(this.signal);
      return [this.#given ?? (await makeClient(sdk)), sdk];
    });
    return this.#connecting;
  }
}
