// One answer to a range request, read as RFC 9110 says.

/** A body must deliver this much within each timeout, so that a trickle cannot hold a call for long. */
const BYTES_PER_TIMEOUT = 16 * 1024;

/** An answer that is of no use. `retryAfter`, in milliseconds, is present if asking again may help. */
export class HttpFailure extends Error {
  readonly retryAfter: number | undefined;

  constructor(message: string, retryAfter?: number) {
    super(message);
    this.retryAfter = retryAfter;
  }
}

/** Retry-After holds seconds or a date (§10.2.3). */
function retryDelay(headers: Headers): number {
  const value = headers.get('retry-after') ?? '';
  const serverNow = Date.parse(headers.get('date') ?? '') || Date.now();
  const delay = /^\d+$/.test(value) ? 1000 * Number(value) : Date.parse(value) - serverNow;
  return Math.max(0, delay || 0);
}

interface Extent {
  readonly first: number;
  /** The file's length, if the server says. */
  readonly total: number | undefined;
}

/** Where in the file the body starts. A server may ignore Range and send it all (§14.2). */
function extentOf({ status, headers }: Response, wantedFirst: number): Extent {
  const isEncoded = (headers.get('content-encoding') ?? 'identity') !== 'identity';
  if (status === 200) {
    const length = isEncoded ? null : headers.get('content-length');
    return { first: 0, total: length === null ? undefined : Number(length) };
  }
  if (status === 416) return { first: wantedFirst, total: wantedFirst };
  if (status !== 206) {
    const isTransient = status === 408 || status === 429 || (status >= 500 && status !== 501);
    throw new HttpFailure(`HTTP status ${status}`, isTransient ? retryDelay(headers) : undefined);
  }
  if (isEncoded) throw new HttpFailure('it sent a range of compressed bytes');
  // §15.3.7: the range sent need not be the one asked for.
  const range = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(headers.get('content-range') ?? '');
  const [first, last, total] = range?.slice(1).map(Number) ?? [];
  if (!(first <= wantedFirst && wantedFirst <= last) || last >= total) {
    throw new HttpFailure(`it sent the wrong range, ${JSON.stringify(headers.get('content-range'))}`);
  }
  return { first, total: Number.isNaN(total) ? undefined : total };
}

export class RangeResponse {
  /** Whether the body runs on to the file's end, so that it can serve later ranges too. */
  isWhole = false;
  total: number | undefined;
  /** Names the version of the file, as well as the server does. A 416 has none. */
  validator: string | undefined;
  /** The offset in the file of the next byte. */
  position = 0;
  readonly #controller = new AbortController();
  readonly #timeout: number;
  readonly #signal: AbortSignal | undefined;
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  #unread: Uint8Array = new Uint8Array(0);

  constructor(timeout: number, signal: AbortSignal | undefined) {
    this.#timeout = timeout;
    this.#signal = signal;
  }

  async request(url: URL, headers: Headers, first: number, length: number): Promise<void> {
    headers.set('range', `bytes=${first}-${first + length - 1}`);
    headers.set('accept-encoding', 'identity');
    const response = await this.#watched(() => fetch(url, { headers, signal: this.#controller.signal }));
    const extent = extentOf(response, first);
    this.position = extent.first;
    this.total = extent.total;
    this.isWhole = response.status === 200;
    if (response.status === 416) return;
    this.validator = `${response.headers.get('etag') ?? response.headers.get('last-modified')} ${extent.total}`;
    this.#reader = response.body?.getReader();
  }

  /** Skips to `first`, and fills `target` as far as the body goes. `position` tells how far, even on an error. */
  read(first: number, target: Uint8Array, onBytes: (count: number) => void): Promise<void> {
    return this.#watched(async (timer) => {
      for (let sinceRefresh = 0; this.position < first + target.length; ) {
        if (this.#unread.length === 0) {
          const chunk = (await this.#reader?.read())?.value;
          if (chunk === undefined) return;
          this.#unread = chunk;
          onBytes(chunk.length);
          sinceRefresh += chunk.length;
          if (sinceRefresh >= BYTES_PER_TIMEOUT) timer.refresh();
          sinceRefresh %= BYTES_PER_TIMEOUT;
        }
        const offset = this.position - first;
        const part = this.#unread.subarray(0, offset < 0 ? -offset : target.length - offset);
        if (offset >= 0) target.set(part, offset);
        this.position += part.length;
        this.#unread = this.#unread.subarray(part.length);
      }
    });
  }

  close(): void {
    this.#controller.abort();
  }

  async #watched<Result>(work: (timer: NodeJS.Timeout) => Promise<Result>): Promise<Result> {
    const timer = setTimeout(
      () => this.#controller.abort(new Error(`it stalled for ${this.#timeout} ms`)),
      this.#timeout,
    );
    const cancel = (): void => this.close();
    this.#signal?.addEventListener('abort', cancel);
    try {
      return await work(timer);
    } catch (error) {
      // fetch wraps the reason, as in "fetch failed".
      const { message } = ((error as Error).cause ?? error) as Error;
      throw new HttpFailure(message || 'the connection failed', 0);
    } finally {
      clearTimeout(timer);
      this.#signal?.removeEventListener('abort', cancel);
    }
  }
}
