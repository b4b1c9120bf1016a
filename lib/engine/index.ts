import type { Engine, Kernel } from './interface.js';
import { loadAddon } from './loader.js';
import { selectEngine } from './select.js';

/** Says which engine does the work. */
export interface EngineInfo {
  /** Names the code that does the XORs. 'js' is the TypeScript fallback, and the others are native. */
  readonly kernel: Kernel;
  /** Says why the TypeScript engine runs, and what to do about it. It is present only when `kernel` is 'js'. */
  readonly fallbackReason?: string;
}

const { engine: selected, ...reason } = selectEngine(process.env.RAPTOR_FEC_KERNEL, loadAddon);

export const activeEngine: Engine = selected;

/** Says which engine does the work in this process. */
export const engine: EngineInfo = Object.freeze({ kernel: selected.kernel, ...reason });
