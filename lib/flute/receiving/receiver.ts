import { ByteCache } from '../../byte-cache.js';
import { checkBytes, checkOptions, checkType, optionalInteger } from '../../checks.js';
import type { Path } from '../../disk/paths.js';
import { toPath } from '../../disk/paths.js';
import { pause } from '../../engine/event-loop.js';
import type { Progress } from '../../engine/runner.js';
import { closedError } from '../../errors.js';
import { LONGEST_TIMER } from '../../http/http-client.js';
import type { AlcPacket } from '../wire/lct.js';
import { parseAlc } from '../wire/lct.js';
import type { EndedEvent, FluteEvent, ReceiveResult } from './events.js';
import type { HttpRepairOptions } from './http-repair.js';
import { HTTP_REPAIR_OPTIONS, HttpRepair } from './http-repair.js';
import { highest, LIMITS } from './limits.js';
import { OutputFolder } from './output-folder.js';
import { Reporter } from './reporter.js';
import { Session } from './session.js';
import { Workshop } from './workshop.js';

/** These are the options of a `FluteReceiver`. */
export interface FluteReceiverOptions extends HttpRepairOptions {
  /** Only the sessions of this number are received. By default all are. */
  tsi?: number | undefined;
  /** A session ends after this many milliseconds of silence. The default is 10,000. */
  timeout?: number | undefined;
  /** The receiver adds at most this many bytes to the folder. The default is 1 TiB. */
  maxDiskUse?: number | undefined;
  /** A file may unzip to at most this many bytes. The default is 512 MiB, or 100 times its zipped size if that is more. */
  maxUnzippedSize?: number | undefined;
  /** Is told of each event. If it throws, the receiver stops, and `end()` rejects with that error. */
  onEvent?: ((event: FluteEvent) => void) | undefined;
  /** Is told a few times a second how much has come of the files of the open sessions. */
  onProgress?: ((progress: Progress) => void) | undefined;
}

export const RECEIVER_OPTIONS: readonly string[] = [
  'tsi',
  'timeout',
  'maxDiskUse',
  'maxUnzippedSize',
  'onEvent',
  'onProgress',
  ...HTTP_REPAIR_OPTIONS,
];

export const DEFAULT_TIMEOUT = 10_000;
export const TICK_MILLISECONDS = 50;
const TICKS_PER_PROGRESS = 4;
const PUSHES_PER_STEP = 64;
const NO_WAIT = Promise.resolve();

/** Turns the datagrams of FLUTE sessions into files in a folder. It opens no socket, and trusts no datagram. */
export class FluteReceiver {
  /** @internal */
  readonly workshop: Workshop;
  /** @internal The datagrams that belonged to a session. */
  datagrams = 0;
  readonly #tsi: number | undefined;
  readonly #timeout: number;
  readonly #onProgress: FluteReceiverOptions['onProgress'];
  readonly #cancelling = new AbortController();
  readonly #repair: HttpRepair;
  /** By the sender's address and the TSI (RFC 5651 §5.1). */
  readonly #sessions = new Map<string, Session>();
  /** The last datagrams of these sessions must not open them again. */
  readonly #closed = new ByteCache<string, true>(LIMITS.sessions);
  readonly #endings = new Set<Promise<void>>();
  #last: { source: string; session: Session } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #ticks = 0;
  #pushes = 0;
  #hasEndedSession = false;
  #failure: { readonly error: unknown } | undefined;
  #result: Promise<ReceiveResult> | undefined;

  /** The folder is made if it is absent. Files in it are replaced by those that come. */
  constructor(folder: Path, options: FluteReceiverOptions = {}) {
    checkOptions(options, RECEIVER_OPTIONS);
    checkType('onEvent', options.onEvent, 'function');
    checkType('onProgress', options.onProgress, 'function');
    const sizeOf = (name: 'maxDiskUse' | 'maxUnzippedSize'): number | undefined =>
      optionalInteger(name, options[name], 1, Number.MAX_SAFE_INTEGER);
    const fail = (error: unknown): void => {
      this.#failure ??= { error };
    };
    const output = new OutputFolder(toPath('folder', folder), sizeOf('maxDiskUse') ?? LIMITS.diskBytes);
    this.workshop = new Workshop(
      output,
      new Reporter(options.onEvent, fail),
      sizeOf('maxUnzippedSize'),
      fail,
    );
    this.#tsi = optionalInteger('tsi', options.tsi, 0, 2 ** 48 - 1);
    this.#timeout = optionalInteger('timeout', options.timeout, 1, LONGEST_TIMER) ?? DEFAULT_TIMEOUT;
    this.#onProgress = options.onProgress;
    this.#repair = new HttpRepair(options, this.#cancelling.signal);
  }

  /** @internal Whether a session with files has ended, and no other has any. */
  get isOver(): boolean {
    return this.#hasEndedSession && ![...this.#sessions.values()].some(({ files }) => files.hasAnnounced);
  }

  /** @internal */
  get hasFailed(): boolean {
    return this.#failure !== undefined;
  }

  /**
   * Takes a datagram, copying what it keeps, and never fails for its content. `source` is the sender's address. The
   * promise resolves once there is room for more. If you do not wait for it, datagrams may be dropped when the disk is behind.
   */
  push(datagram: Uint8Array, source = ''): Promise<void> {
    this.take(datagram, source);
    return this.workshop.room() ?? (++this.#pushes % PUSHES_PER_STEP === 0 ? pause() : undefined) ?? NO_WAIT;
  }

  /** @internal For a socket, which cannot wait. */
  take(datagram: Uint8Array, source: string): void {
    if (this.#result !== undefined) throw closedError('receiver');
    const bytes = checkBytes('datagram', datagram);
    const packet = parseAlc(
      Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length),
    );
    if (packet === undefined || packet.tsi !== (this.#tsi ?? packet.tsi) || this.hasFailed) return;
    const session = this.#sessionOf(packet, source);
    if (session === undefined) return;
    this.datagrams++;
    session.push(packet);
  }

  /** Ends all sessions, and finishes their short files over HTTP if it can. Large files that stay short are kept for a later receiver. */
  end(): Promise<ReceiveResult> {
    this.#result ??= this.#endAll();
    return this.#result;
  }

  /** Is like `end()`, but makes no HTTP request, and cancels those under way. */
  abort(): Promise<ReceiveResult> {
    this.#cancelling.abort();
    return this.end();
  }

  #sessionOf({ tsi, closesSession, payload }: AlcPacket, source: string): Session | undefined {
    if (this.#last?.session.tsi === tsi && this.#last.source === source) return this.#last.session;
    const key = `${tsi} ${source}`;
    let session = this.#sessions.get(key);
    if (session === undefined) {
      if (closesSession && (payload.length === 0 || this.#closed.get(key))) return undefined;
      if (this.#sessions.size >= LIMITS.sessions) {
        // A forged session seldom has as many datagrams as a real one.
        const [least] = highest(this.#sessions, ([, { datagrams }]) => -datagrams) as [string, Session];
        this.#endSession(least, 'displaced');
      }
      session = new Session(tsi, this.workshop);
      this.#sessions.set(key, session);
      this.#timer ??= setInterval(() => this.#tick(), TICK_MILLISECONDS).unref();
    }
    this.#last = { source, session };
    return session;
  }

  #tick(): void {
    for (const [key, session] of this.#sessions) {
      const cause = session.endedBy(this.#timeout);
      session.silentMilliseconds += TICK_MILLISECONDS;
      if (cause !== undefined) this.#endSession(key, cause);
    }
    if (++this.#ticks % TICKS_PER_PROGRESS === 0) this.#reportProgress();
    if (this.#sessions.size > 0) return;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #reportProgress(): void {
    if (this.#onProgress === undefined) return;
    const all = [...this.#sessions.values()].map(({ files }) => files.progress);
    const sumOf = (field: keyof Progress): number => all.reduce((sum, progress) => sum + progress[field], 0);
    try {
      if (sumOf('totalBytes') > 0)
        this.#onProgress({ bytes: sumOf('bytes'), totalBytes: sumOf('totalBytes') });
    } catch (error) {
      this.workshop.fail(error);
    }
  }

  #endSession(key: string, cause: EndedEvent['cause']): void {
    const session = this.#sessions.get(key) as Session;
    this.#sessions.delete(key);
    this.#last = undefined;
    if (cause === 'closed') this.#closed.set(key, true, 1);
    this.#hasEndedSession ||= session.files.hasAnnounced && cause !== 'displaced';
    if (cause === 'displaced') for (const file of session.files.unfinished) file.isPushedOut = true;
    const ending: Promise<void> = session
      .end(cause === 'displaced' ? undefined : (files) => this.#repair.finish(files))
      .then(() => {
        if (session.files.hasAnnounced)
          this.workshop.reporter.emit({ type: 'ended', tsi: session.tsi, cause });
      })
      .catch(this.workshop.fail)
      .finally(() => this.#endings.delete(ending));
    this.#endings.add(ending);
  }

  async #endAll(): Promise<ReceiveResult> {
    clearInterval(this.#timer);
    for (const [key, session] of this.#sessions)
      this.#endSession(key, session.isClosing ? 'closed' : 'stopped');
    await Promise.all(this.#endings);
    await this.workshop.folder.tidy();
    if (this.#failure !== undefined) throw this.#failure.error;
    return this.workshop.reporter.result;
  }
}
