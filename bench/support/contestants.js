import { execSync, spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { median } from './report.js';

const at = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Keeps glibc from returning freed memory to the system, which spares the Rust peers their page faults. */
export const KEEP_MEMORY = {
  GLIBC_TUNABLES: 'glibc.malloc.mmap_max=0:glibc.malloc.trim_threshold=8000000000',
};

export function installPeers() {
  const env = { ...process.env, RUSTFLAGS: '-C target-cpu=native' };
  execSync('cargo build --release --quiet', { cwd: at('../peers'), env, stdio: 'inherit' });
  execSync('npm ci --silent', { cwd: at('..'), stdio: 'inherit' });
}

/** A process that times one implementation. Each has its own heap, and idles while another runs. */
export class Contestant {
  #name;
  #child;
  #answers;

  constructor(name, env = {}) {
    const isRust = /^(raptor|reed)/.test(name);
    const [program, ...args] = isRust
      ? [at('../peers/target/release/peers')]
      : [process.execPath, at('serve.js')];
    this.#name = name;
    this.#child = spawn(program, args, {
      env: { ...process.env, ...(isRust && KEEP_MEMORY), ...env },
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    this.#answers = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
  }

  async ask(request) {
    this.#child.stdin.write(`${request}\n`);
    const { value, done } = await this.#answers.next();
    if (done) throw new Error(`${this.#name} failed on: ${request}`);
    return Number(value);
  }

  /** MB/s of source, or for "more" of repair symbols. */
  async speed({ operation, K, T, loss = 0, blocks = 1, lengths }, milliseconds) {
    if (lengths)
      return 1 / (await this.ask([this.#name, operation, ...lengths, 0, 1, milliseconds].join(' ')));
    const lost = Math.ceil(K * loss);
    const seconds = await this.ask([this.#name, operation, K, T, lost, blocks, milliseconds].join(' '));
    return ((operation === 'more' ? Math.ceil(K / 5) : K) * T) / seconds / 1e6;
  }

  stop() {
    this.#child.stdin.end();
  }
}

/** A contestant that takes this long for one block sits out the later rounds. */
const SLOW_MICROSECONDS = 300_000;
const ROUNDS = 11;
const WARM_UP_MILLISECONDS = 600;
const ROUND_MILLISECONDS = 40;

/** Runs [contestant, workload] entries in turn, round after round, and returns each one's median speed. */
export async function race(entries) {
  const speeds = entries.map(() => []);
  const slow = new Set();
  for (let round = 0; round <= ROUNDS; round++) {
    for (const [index, [contestant, workload]] of entries.entries()) {
      if (round > 2 && slow.has(index)) continue;
      const milliseconds =
        workload.operation === 'first' ? 0 : round === 0 ? WARM_UP_MILLISECONDS : ROUND_MILLISECONDS;
      const speed = await contestant.speed(workload, milliseconds);
      if (round > 0) speeds[index].push(speed);
      if ((workload.K * workload.T) / speed > SLOW_MICROSECONDS) slow.add(index);
    }
  }
  return speeds.map(median);
}
