export { type FetchRepairOptions, fetchRepair } from './fetch-repair.js';
export type { Traffic } from './http-client.js';
export { type Edge, type PregenerateOptions, pregenerate } from './pregenerate.js';
export { type PregenerateAllOptions, type PregenerateResult, pregenerateAll } from './pregenerate-all.js';
