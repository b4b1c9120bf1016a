import { setTimeout as sleep } from 'node:timers/promises';
import { optionalInteger } from '../checks.js';
import { invalid, RaptorError, throwIfAborted } from '../errors.js';
import { HttpFailure, RangeResponse } from './http-response.js';

export interface HttpOptions {
  /** Milliseconds to wait for an answer, and for each further 16 KiB of it. Default: 10,000. */
  timeout?: number;
  /** How often in a row to ask a URL again. Default: 3. */
  retries?: number;
  /** A URL whose Retry-After is longer, in milliseconds, is given up. Default: 30,000. */
  maxRetryDelay?: number;
  /** Sent with every request, to every URL. */
  headers?: Record<string, string>;
}

export const HTTP_OPTIONS: readonly string[] = ['timeout', 'retries', 'maxRetryDelay', 'headers'];

/** What a call fetched, over all its URLs. */
export interface Traffic {
  requests: number;
  /** Of response bodies. */
  bytes: number;
}

/** An answer with this much, or a quarter of what is wanted, does not count as a failure. */
const LARGE_PIECE = 16 * 1024;
const CUT_SHORT = new HttpFailure('its answer was cut short', 0);
const FIRST_BACKOFF = 100;
const LONGEST_TIMER = 2 ** 31 - 1;

function toHeaders(headers: HttpOptions['headers']): Headers {
  try {
    return new Headers(headers);
  } catch {
    throw invalid('headers', 'names and values that HTTP allows', 'something else');
  }
}

/** The settings and counts of one call. */
export class HttpClient {
  readonly timeout: number;
  readonly retries: number;
  readonly maxRetryDelay: number;
  readonly headers: Headers;
  readonly signal: AbortSignal | undefined;
  readonly traffic: Traffic = { requests: 0, bytes: 0 };

  constructor(options: HttpOptions, signal: AbortSignal | undefined) {
    this.timeout = optionalInteger('timeout', options.timeout, 1, LONGEST_TIMER) ?? 10_000;
    this.retries = optionalInteger('retries', options.retries, 0, 100) ?? 3;
    this.maxRetryDelay = optionalInteger('maxRetryDelay', options.maxRetryDelay, 0, LONGEST_TIMER) ?? 30_000;
    this.headers = toHeaders(options.headers);
    this.signal = signal;
  }
}

export function toHttpUrl(value: string | URL): URL {
  const url =
    (typeof value === 'string' || value instanceof URL) && URL.canParse(String(value))
      ? new URL(value)
      : undefined;
  if (url === undefined || !/^https?:$/.test(url.protocol))
    throw invalid('each URL', 'an http or https one', value);
  if (url.username === '' && url.password === '') return url;
  throw invalid(
    'each URL',
    'free of a user name and password (send an Authorization header)',
    url.origin + url.pathname,
  );
}

/** A file on a static HTTP server, read by single ranges, with bounded retries. */
export class RemoteFile {
  /** Without the query, which may hold a signature. */
  readonly name: string;
  /** As the server last gave it. */
  length: number | undefined;
  readonly #url: URL;
  readonly #client: HttpClient;
  /** The validator of each answer since this was last cleared (§8.8). Only equal ones may be combined (§15.3.7.3). */
  readonly validators = new Set<string>();
  /** An answer of 200, kept open, since asking again would fetch all before the next range too. */
  #whole: RangeResponse | undefined;

  constructor(url: URL, client: HttpClient) {
    this.name = url.origin + url.pathname;
    this.#url = url;
    this.#client = client;
  }

  /** The start of `target`, filled as far as the file goes. */
  async read(target: Buffer, first: number): Promise<Buffer> {
    const { bytes, error } = await this.readSome(target, first);
    if (error !== undefined) throw error;
    return bytes;
  }

  /** Like `read`, but when it gives up it returns the error, with the bytes that came before. */
  async readSome(target: Buffer, first: number): Promise<{ bytes: Buffer; error?: RaptorError }> {
    let done = 0;
    for (let failures = 0; done < target.length; ) {
      const {
        count,
        isAtEnd,
        failure = CUT_SHORT,
      } = await this.#readOnce(target.subarray(done), first + done);
      const isProgress = count >= Math.min(LARGE_PIECE, (target.length - done) / 4);
      done += count;
      if (done === target.length || isAtEnd) break;
      failures = isProgress ? 0 : failures + 1;
      const error = isProgress ? undefined : await this.#waitToRetry(failure, failures);
      if (error !== undefined) return { bytes: target.subarray(0, done), error };
    }
    return { bytes: target.subarray(0, done) };
  }

  /** Whether the server ignores ranges. */
  get isStreaming(): boolean {
    return this.#whole !== undefined;
  }

  close(): void {
    this.#whole?.close();
    this.#whole = undefined;
  }

  async #readOnce(
    target: Buffer,
    first: number,
  ): Promise<{ count: number; isAtEnd: boolean; failure?: HttpFailure }> {
    const { timeout, signal, traffic } = this.#client;
    throwIfAborted(signal);
    if (this.#whole !== undefined && this.#whole.position > first) this.close();
    const response = this.#whole ?? new RangeResponse(timeout, signal);
    let failure: HttpFailure | undefined;
    try {
      if (this.#whole === undefined) await this.#request(response, first, target.length);
      await response.read(first, target, (count) => (traffic.bytes += count));
    } catch (error) {
      if (!(error instanceof HttpFailure)) throw error;
      failure = error;
    }
    const count = Math.max(0, response.position - first);
    this.#whole = response.isWhole && count === target.length ? response : undefined;
    if (this.#whole === undefined) response.close();
    throwIfAborted(signal);
    const end = response.total ?? (response.isWhole ? response.position : Number.POSITIVE_INFINITY);
    return { count, isAtEnd: failure === undefined && first + count >= end, failure };
  }

  async #request(response: RangeResponse, first: number, length: number): Promise<void> {
    this.#client.traffic.requests++;
    await response.request(this.#url, new Headers(this.#client.headers), first, length);
    this.length = response.total;
    if (response.validator !== undefined) this.validators.add(response.validator);
  }

  /** Returns an error if there is to be no retry. */
  async #waitToRetry(failure: HttpFailure, failures: number): Promise<RaptorError | undefined> {
    const { retries, maxRetryDelay, signal } = this.#client;
    const { retryAfter, message } = failure;
    if (retryAfter === undefined || failures > retries || retryAfter > maxRetryDelay) {
      const wait = retryAfter ? `, with a wait of ${Math.ceil(retryAfter / 1000)} s` : '';
      return new RaptorError('ERR_RAPTOR_FETCH', `${this.name}: ${message}${wait}`);
    }
    const backoff = Math.min(maxRetryDelay, FIRST_BACKOFF * 2 ** (failures - 1) * (0.5 + Math.random()));
    return sleep(Math.max(retryAfter, backoff), undefined, { signal });
  }
}
