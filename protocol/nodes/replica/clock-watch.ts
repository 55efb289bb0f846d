import type { NodeHost } from "../../network/host.ts";
import type { Cells } from "../cells.ts";

/** A smaller step delays clean-up by no more than this, and a replica that is at work spends a row this often. */
const STEP_MS = 3_600_000;

/**
 * A replica dates its own chores by its own clock. Those dated while it was far ahead would wait until that time
 * comes, so it notes how far its clock has been, and brings them forward when it finds that the clock has come back.
 */
export class ClockWatch {
  readonly #host: NodeHost;
  readonly #cells: Cells;
  #known: number | undefined;

  constructor(host: NodeHost, cells: Cells) {
    this.#host = host;
    this.#cells = cells;
  }

  /** Read on first use: a replica that wakes only to be polled has no need of it. */
  get #reachedMs(): number {
    this.#known ??= this.#cells.get<number>("clock") ?? 0;
    return this.#known;
  }

  /** Until the next `redate`, chores and the alarm may be waiting for a time that is far off. */
  get hasComeBack(): boolean {
    return this.#host.now() <= this.#reachedMs - STEP_MS;
  }

  /** Before anything is dated. */
  note(): void {
    const nowMs = this.#host.now();
    if (nowMs > this.#reachedMs + STEP_MS) this.#store(nowMs);
  }

  /** Before anything is done by its date. */
  redate(): void {
    if (!this.hasComeBack) return;
    const { sql, tuning } = this.#host;
    const nowMs = this.#host.now();
    // No sooner than a new chore, since a transaction's record may still be in its router's hands.
    // An expiry and a tombstone's stamp came from a proposer, and stay.
    sql.run(
      "UPDATE records SET due_ms = ?1 WHERE due_ms > ?1 AND due_ms IS NOT json_extract(head, '$.entry.expiresAtMs')",
      nowMs + tuning.abandonedMs,
    );
    sql.run("UPDATE records SET dead_ms = ?1 WHERE dead_ms > ?1 AND ballot = ''", nowMs);
    this.#store(nowMs);
  }

  #store(nowMs: number): void {
    this.#cells.set("clock", nowMs);
    this.#known = nowMs;
  }
}
