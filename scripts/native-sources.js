// Prints the addon's C++ files, for binding.gyp.
import { readdirSync } from 'node:fs';

for (const folder of ['core', 'kernels', 'udp', 'binding']) {
  for (const name of readdirSync(new URL(`../native/${folder}`, import.meta.url)).sort()) {
    if (name.endsWith('.cpp')) console.log(`native/${folder}/${name}`);
  }
}
