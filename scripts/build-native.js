import { compileAddon } from './node-gyp.js';

process.exitCode = compileAddon('inherit').status ?? 1;
