export type { Traffic } from '../http/http-client.js';
export { fetchRepair } from './fetch-repair.js';
export { fetchSource } from './fetch-source.js';
export { type Edge, type PregenerateOptions, pregenerate } from './pregenerate.js';
export { type PregenerateAllOptions, type PregenerateResult, pregenerateAll } from './pregenerate-all.js';
export type { FetchRepairOptions } from './trial-decode.js';
