import { defineConfig } from 'vitest/config';
import { loadAddon } from './lib/engine/loader.js';

const addon = loadAddon();
if (typeof addon === 'string') throw new Error(`The tests need the addon, but ${addon}`);

const project = (name: string, include: string[], { kernel = '', exclude = [] } = {}) => ({
  test: {
    name,
    include: include.map((folder) => `test/${folder}/**/*.test.ts`),
    exclude,
    env: { RAPTOR_FEC_KERNEL: kernel },
    setupFiles: ['test/support/setup.ts'],
    testTimeout: 180_000,
    hookTimeout: 600_000,
  },
});

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      ...[...addon.kernels, 'js'].map((kernel) =>
        project(kernel, ['scheme', 'io', 'edge', 'draft'], { kernel }),
      ),
      project('once', ['engine', 'cli', 'docs']),
      project('system', ['system'], { exclude: ['**/platforms/**', '**/target/**'] }),
      project('platforms', ['system/platforms']),
    ],
  },
});
