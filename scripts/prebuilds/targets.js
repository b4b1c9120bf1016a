import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../node-gyp.js';

/** By name: platform, architecture and, on Linux, the C library. The values are zig's names. */
export const TARGETS = {
  'linux-x64-glibc': 'x86_64-linux-gnu.2.17',
  'linux-arm64-glibc': 'aarch64-linux-gnu.2.17',
  'linux-x64-musl': 'x86_64-linux-musl',
  'linux-arm64-musl': 'aarch64-linux-musl',
  'darwin-x64': 'x86_64-macos.11.0',
  'darwin-arm64': 'aarch64-macos.11.0',
  'win32-x64': 'x86_64-windows-gnu',
};

/** Within prebuilds/, where node-gyp-build looks for it. */
export function binaryPath(target) {
  const [platform, arch, libc] = target.split('-');
  return join(`${platform}-${arch}`, ['raptor-fec', libc, 'node'].filter(Boolean).join('.'));
}

/** A digest of all that goes into a binary. Each prebuild carries it, which file times could not be trusted to. */
export function sourceStamp() {
  const filesIn = (folder) =>
    readdirSync(join(root, folder))
      .sort()
      .map((name) => `${folder}/${name}`);
  const hash = createHash('sha256').update(
    JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')).version,
  );
  for (const path of [
    'binding.gyp',
    ...['native/core', 'native/kernels', 'native/udp', 'native/binding'].flatMap(filesIn),
  ]) {
    hash.update(path).update(readFileSync(join(root, path)));
  }
  return `source_${hash.digest('hex')}`;
}
