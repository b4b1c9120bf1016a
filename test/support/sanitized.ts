import { readFileSync } from 'node:fs';

// The ordinary addon would pass the same tests, with nothing watching its memory.
if (!readFileSync('/proc/self/maps', 'utf8').includes('/asan/build/Release/addon.node')) {
  throw new Error('The addon with the sanitizers is not loaded. Run "npm run test:native -- addon".');
}
