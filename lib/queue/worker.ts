import { checkOptions, checkType, optionalInteger } from '../checks.js';
import type { Progress } from '../engine/background.js';
import { type ErrorCode, RaptorError } from '../errors.js';
import type { Path } from '../io/disk/files.js';
import { Connection, loadBullMq, QUEUE_OPTIONS, type QueueOptions } from './connection.js';
import { Folders } from './folders.js';
import { type JobData, runJob } from './job.js';

export interface WorkerOptions extends QueueOptions {
  /** The only folders whose files it may read. */
  read: Path | readonly Path[];
  /** The only folders that it may write under. */
  write: Path | readonly Path[];
  /** Jobs at a time. Default: 1. */
  concurrency?: number;
  /** For each job. Default: all cores. */
  threads?: number;
  /** Milliseconds of silence after which a worker counts as dead, and its job goes to another. Default: 30,000. */
  stallTimeout?: number;
  /** Called after each job that succeeds. */
  onResult?: (result: { input: string; output: string; outcome: 'written' | 'up to date' }) => void;
  /** Called for each failed attempt at a job, and for trouble with Redis. */
  onError?: (error: Error) => void;
}

export interface QueueWorker {
  /** Takes no more jobs, and resolves when those in hand are done. */
  close(): Promise<void>;
}

/** Any other failure would only happen again. */
const WORTH_RETRYING: readonly ErrorCode[] = ['ERR_RAPTOR_IO', 'ERR_RAPTOR_LENGTH', 'ERR_RAPTOR_ENGINE'];

/** Resolves once it is connected and taking jobs. */
export async function startWorker(options: WorkerOptions): Promise<QueueWorker> {
  checkOptions(options, [
    ...QUEUE_OPTIONS,
    'read',
    'write',
    'concurrency',
    'threads',
    'stallTimeout',
    'onResult',
    'onError',
  ]);
  const { onResult, onError = () => {} } = options;
  checkType('onResult', onResult, 'function');
  checkType('onError', onError, 'function');
  const threads = optionalInteger('threads', options.threads, 1, 1024);
  const concurrency = optionalInteger('concurrency', options.concurrency, 1, 1024) ?? 1;
  const stallTimeout = optionalInteger('stallTimeout', options.stallTimeout, 100, 2 ** 31 - 1) ?? 30_000;
  const connection = new Connection(options);
  const permissions = {
    read: await Folders.resolve('read', options.read),
    write: await Folders.resolve('write', options.write),
  };
  const { UnrecoverableError, Worker } = await loadBullMq();

  const worker = new Worker<JobData, 'written' | 'up to date'>(
    connection.name,
    async (job) => {
      const onProgress = ({ bytes, totalBytes }: Progress): void => {
        job.updateProgress(Math.floor((100 * bytes) / totalBytes)).catch(onError);
      };
      try {
        const outcome = await runJob(job.data, permissions, { threads, onProgress }, job.attemptsStarted > 1);
        await job.updateProgress(100);
        return outcome;
      } catch (error) {
        onError(error as Error);
        if (!(error instanceof RaptorError) || WORTH_RETRYING.includes(error.code)) throw error;
        throw new UnrecoverableError(`${error.code}: ${error.message}`);
      }
    },
    {
      connection: connection.options(true),
      autorun: false,
      concurrency,
      lockDuration: stallTimeout,
      stalledInterval: stallTimeout,
      maxStalledCount: 3,
    },
  );
  worker.on('completed', ({ data: { input, output } }, outcome) => onResult?.({ input, output, outcome }));
  try {
    await connection.ready(worker, onError);
  } catch (error) {
    await worker.close(true);
    throw error;
  }
  worker.run().catch(onError);
  return { close: () => worker.close() };
}
