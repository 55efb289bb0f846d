import { createHash } from "node:crypto";
import type { Located } from "./read.ts";

/** Where keys last appear in a file. It holds digests, so that a long key takes no more memory than a short one. */
export class LastEntries {
  readonly #numbers = new Map<string, number>();

  add(entry: Located): void {
    this.#numbers.set(digestOf(entry), entry.number);
  }

  /** Whether an entry with the same key and a later place was added. */
  replaces(entry: Located): boolean {
    return this.#numbers.size > 0 && (this.#numbers.get(digestOf(entry)) ?? 0) > entry.number;
  }
}

function digestOf({ record }: Located): string {
  return createHash("sha256").update(record.key).digest().toString("latin1", 0, 16);
}
