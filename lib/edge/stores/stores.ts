import { throwIfAborted } from '../../common/errors.js';
import { BucketClient } from './bucket-client.js';
import { isInBucket } from './bucket-location.js';
import { BucketStore } from './bucket-store.js';
import { folderStore } from './folder-store.js';
import type { S3ClientLike } from './s3-client-like.js';
import type { Store } from './store.js';

/** This option says how to reach buckets. */
export interface BucketOptions {
  /** Buckets are reached by this client. By default one is made from the AWS SDK's usual environment. */
  s3?: S3ClientLike | undefined;
}

/** Gives the store that each location lies in, for one call. */
export class Stores {
  readonly #client: BucketClient;
  readonly #buckets: BucketStore;

  constructor({ s3 }: BucketOptions) {
    this.#client = new BucketClient(s3);
    this.#buckets = new BucketStore(this.#client);
  }

  readonly of = (location: string): Store => (isInBucket(location) ? this.#buckets : folderStore);

  /** Makes all requests fail soon. */
  readonly cancel = (): void => this.#client.cancel();

  /** Runs work that the signal cancels, and then closes the connections. */
  async use<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    throwIfAborted(signal);
    signal?.addEventListener('abort', this.cancel);
    try {
      return await work();
    } catch (error) {
      throwIfAborted(signal);
      throw error;
    } finally {
      signal?.removeEventListener('abort', this.cancel);
      await this.close();
    }
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}
