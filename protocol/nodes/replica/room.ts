import type { NodeHost } from "../../network/host.ts";

/** More than a replica can be sent in `TRUST_MS`. */
const AMPLE_BYTES = 1e9;
const TRUST_MS = 1000;

/** Whether a replica has room for more data. */
export class Room {
  readonly #host: NodeHost;
  /** Measuring costs as much as a small write, so ample room is taken on trust for a while. */
  #ampleAtMs = Number.NEGATIVE_INFINITY;
  /** The size at which the platform last refused a write. That counts as full until it has shrunk. */
  #ranOutAtBytes = Number.POSITIVE_INFINITY;

  constructor(host: NodeHost) {
    this.#host = host;
  }

  get isFull(): boolean {
    const { sql, tuning } = this.#host;
    const nowMs = this.#host.now();
    if (Math.abs(nowMs - this.#ampleAtMs) < TRUST_MS) return false;
    const bytes = sql.sizeBytes();
    if (bytes < this.#ranOutAtBytes) this.tryAgain();
    const isFull = bytes > tuning.fullBytes || bytes >= this.#ranOutAtBytes;
    if (!isFull && bytes + AMPLE_BYTES < tuning.fullBytes) this.#ampleAtMs = nowMs;
    return isFull;
  }

  noteError(error: unknown): void {
    // SQLite says so in no other way.
    if (!/SQLITE_FULL|disk is full/.test(String(error))) return;
    this.#ranOutAtBytes = this.#host.sql.sizeBytes();
    this.#ampleAtMs = Number.NEGATIVE_INFINITY;
  }

  tryAgain(): void {
    this.#ranOutAtBytes = Number.POSITIVE_INFINITY;
  }
}
