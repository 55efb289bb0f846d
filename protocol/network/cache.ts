/** A map that keeps within a size in bytes by dropping what was stored longest ago. */
export class Cache<Value> {
  readonly #entries = new Map<string, { readonly value: Value; readonly bytes: number }>();
  #bytes = 0;

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  set(key: string, value: Value, valueBytes: number, mostBytes: number): void {
    this.delete(key);
    const bytes = 300 + 2 * key.length + valueBytes;
    this.#entries.set(key, { value, bytes });
    this.#bytes += bytes;
    if (this.#bytes <= mostBytes) return;
    // Dropping a tenth at once keeps the cost of finding the oldest off most calls.
    for (const oldest of this.#entries.keys()) {
      this.delete(oldest);
      if (this.#bytes <= 0.9 * mostBytes) break;
    }
  }

  delete(key: string): void {
    this.#bytes -= this.#entries.get(key)?.bytes ?? 0;
    this.#entries.delete(key);
  }

  clear(): void {
    this.#entries.clear();
    this.#bytes = 0;
  }
}
