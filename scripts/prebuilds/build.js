// `npm run prebuilds [-- targets...]`: cross-builds the addon with zig, which it installs from PyPI.
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { headerSettings, root } from '../node-gyp.js';
import { binaryPath, sourceStamp, TARGETS } from './targets.js';

const ZIG_VERSION = '0.14.1';
const cache = join(root, '.cache');
const run = (program, args, options) => execFileSync(program, args, { stdio: 'inherit', ...options });

function installZig() {
  const folder = join(cache, `zig-${ZIG_VERSION}`);
  const zig = join(folder, 'ziglang/zig');
  if (!existsSync(zig))
    run('python3', ['-m', 'pip', 'install', '--quiet', '--target', folder, `ziglang==${ZIG_VERSION}`]);
  return zig;
}

/** prebuildify rebuilds build/ where it runs, so it runs in a copy, and the local build stays as it is. */
function copyOfSources() {
  const folder = join(cache, 'prebuild');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  for (const path of ['package.json', 'binding.gyp', 'native', 'scripts/native-sources.js']) {
    cpSync(join(root, path), join(folder, path), { recursive: true });
  }
  return folder;
}

function build(target, zig, stamp) {
  const [platform, arch, libc] = target.split('-');
  const cwd = copyOfSources();
  if (platform === 'win32') {
    const definitions = join(root, 'node_modules/node-api-headers/def/node_api.def');
    run(zig, [
      'dlltool',
      '-m',
      'i386:x86-64',
      '-d',
      definitions,
      '-D',
      'node.exe',
      '-l',
      join(cwd, 'node.lib'),
    ]);
  }
  const compiler = `bash "${join(root, 'scripts/prebuilds/zig-c++.sh')}"`;
  const env = {
    ...process.env,
    ...headerSettings(),
    CC: compiler,
    CXX: compiler,
    CXXFLAGS: `-DRAPTOR_SOURCE_STAMP=${stamp}`,
    JOBS: 'max',
    MAKEFLAGS: '--silent',
    npm_config_loglevel: 'error',
    ZIG: zig,
    ZIG_TARGET: TARGETS[target],
  };
  const flags = [
    '--napi',
    '--target',
    process.versions.node,
    '--platform',
    platform,
    '--arch',
    arch,
    '--out',
    root,
  ];
  const libcFlags = libc ? ['--tag-libc', '--libc', libc] : [];
  run(join(root, 'node_modules/.bin/prebuildify'), [...flags, ...libcFlags], { cwd, env });
}

const targets = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(TARGETS);
const stamp = sourceStamp();
for (const target of targets) {
  if (!(target in TARGETS)) throw new Error(`the targets are ${Object.keys(TARGETS).join(', ')}`);
  const binary = join(root, 'prebuilds', binaryPath(target));
  if (!existsSync(binary) || !readFileSync(binary).includes(stamp)) build(target, installZig(), stamp);
  console.log(`prebuilds/${binaryPath(target)} is up to date`);
}
