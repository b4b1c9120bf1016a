import type { Engine, Kernel } from './interface.js';
import { loadAddon } from './loader.js';
import { selectEngine } from './select.js';

export interface EngineInfo {
  readonly kernel: Kernel;
  /** Why the TypeScript engine runs, and what to do about it. Present only when `kernel` is 'js'. */
  readonly fallbackReason?: string;
}

const { engine: selected, ...reason } = selectEngine(process.env.RAPTOR_FEC_KERNEL, loadAddon);

export const activeEngine: Engine = selected;

/** Which engine does the work in this process. */
export const engine: EngineInfo = Object.freeze({ kernel: selected.kernel, ...reason });
