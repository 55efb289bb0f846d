/** What a budget needs of a cache. */
interface Spender {
  /** When it was last written to, in the budget's own count. */
  readonly usedAt: number;
  /** Drops its oldest entries for as long as it has any and `isOver` holds. */
  shed(isOver: () => boolean): void;
}

/** Dropping a tenth at once keeps the cost of finding the oldest off most calls. */
const AFTER_SHEDDING = 0.9;

/** The memory that all the caches of one isolate may take together, however many stores and objects share it. */
export class CacheBudget {
  readonly #mostBytes: number;
  /** Only caches that hold something. That of an object which has gone is the first to be emptied. */
  readonly #spenders = new Set<Spender>();
  #bytes = 0;
  #writes = 0;

  constructor(mostBytes: number) {
    this.#mostBytes = mostBytes;
  }

  get bytes(): number {
    return this.#bytes;
  }

  /** Returns the spender's new `usedAt`. */
  spend(spender: Spender, bytes: number): number {
    this.#spenders.add(spender);
    this.#bytes += bytes;
    return ++this.#writes;
  }

  refund(spender: Spender, bytes: number, isEmpty: boolean): void {
    this.#bytes -= bytes;
    if (isEmpty) this.#spenders.delete(spender);
  }

  enforce(): void {
    if (this.#bytes <= this.#mostBytes) return;
    const isOver = (): boolean => this.#bytes > AFTER_SHEDDING * this.#mostBytes;
    for (const spender of [...this.#spenders].sort((a, b) => a.usedAt - b.usedAt)) spender.shed(isOver);
  }
}

/** A map that keeps within a size of its own, and within the isolate's budget, by dropping what was stored longest ago. */
export class Cache<Value> implements Spender {
  usedAt = 0;
  readonly #entries = new Map<string, { readonly value: Value; readonly bytes: number }>();
  #budget: CacheBudget | undefined;
  #bytes = 0;

  get(key: string): Value | undefined {
    return this.#entries.get(key)?.value;
  }

  /** `budget` must be the same at every call. */
  set(key: string, value: Value, valueBytes: number, mostBytes: number, budget: CacheBudget): void {
    this.delete(key);
    const bytes = 300 + 2 * key.length + valueBytes;
    this.#entries.set(key, { value, bytes });
    this.#bytes += bytes;
    this.#budget = budget;
    this.usedAt = budget.spend(this, bytes);
    if (this.#bytes > mostBytes) this.shed(() => this.#bytes > AFTER_SHEDDING * mostBytes);
    budget.enforce();
  }

  delete(key: string): void {
    const entry = this.#entries.get(key);
    if (entry === undefined) return;
    this.#entries.delete(key);
    this.#bytes -= entry.bytes;
    this.#budget?.refund(this, entry.bytes, this.#entries.size === 0);
  }

  clear(): void {
    this.#budget?.refund(this, this.#bytes, true);
    this.#entries.clear();
    this.#bytes = 0;
  }

  shed(isOver: () => boolean): void {
    for (const oldest of this.#entries.keys()) {
      if (!isOver()) return;
      this.delete(oldest);
    }
  }
}
