if (require('node:worker_threads').isMainThread) {
  process.on('exit', () => {
    const status = require('node:fs').readFileSync('/proc/self/status', 'utf8');
    console.error(`peak ${/VmHWM:\s*(\d+)/.exec(status)[1] / 1024}`);
  });
}
