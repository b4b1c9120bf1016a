export { type FetchRepairOptions, fetchRepair } from './fetch-repair.js';
export { type Edge, type PregenerateOptions, pregenerate } from './pregenerate.js';
export type { Traffic } from './remote-file.js';
