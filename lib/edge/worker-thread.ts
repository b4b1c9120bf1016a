// The entry point of a WorkerPool's threads. It lies in the highest folder that has a job for them.

import { encodeJob } from '../sidecar/encode-folder.js';
import { repairJob } from '../sidecar/repair-folder.js';
import { verifyJob } from '../sidecar/verify-folder.js';
import { serveJobs } from '../workers/thread.js';
import { refreshJob } from './refresh.js';

serveJobs([refreshJob, encodeJob, verifyJob, repairJob]);
