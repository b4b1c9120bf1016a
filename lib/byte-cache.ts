/** A least-recently-used cache, bounded in bytes. The newest entry always stays. */
export class ByteCache<Key, Value> {
  readonly #entries = new Map<Key, { value: Value; bytes: number }>();
  readonly #limit: number;
  readonly #onEvict: ((value: Value) => void) | undefined;
  #bytes = 0;
  #newest: Key | undefined;

  constructor(limit: number, onEvict?: (value: Value) => void) {
    this.#limit = limit;
    this.#onEvict = onEvict;
  }

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key);
    if (entry !== undefined && key !== this.#newest) {
      this.#entries.delete(key);
      this.#entries.set(key, entry);
      this.#newest = key;
    }
    return entry?.value;
  }

  set(key: Key, value: Value, bytes: number): Value {
    this.#evict(key);
    for (const oldest of this.#entries.keys()) {
      if (this.#bytes + bytes <= this.#limit) break;
      this.#evict(oldest);
    }
    this.#entries.set(key, { value, bytes });
    this.#bytes += bytes;
    this.#newest = key;
    return value;
  }

  clear(): void {
    for (const key of this.#entries.keys()) this.#evict(key);
  }

  #evict(key: Key): void {
    const entry = this.#entries.get(key);
    if (entry === undefined) return;
    this.#entries.delete(key);
    this.#bytes -= entry.bytes;
    this.#onEvict?.(entry.value);
  }
}
