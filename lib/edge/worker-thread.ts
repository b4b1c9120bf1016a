// The entry point of a WorkerPool's threads. It lies in the highest folder that has a job for them.

import { serveJobs } from '../workers/thread.js';
import { refreshJob } from './refresh.js';

serveJobs([refreshJob]);
