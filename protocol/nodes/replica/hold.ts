import type { Cancel, Host } from "../../network/host.ts";
import type { Request } from "../../network/messages.ts";
import { Reminders } from "../../proposer/memory.ts";

/** Each needs a timer when it is let go, and an object may have only so many. */
const MOST_HELD = 2000;

/** Keeps writes waiting for a moment, so that a backup can end. Nothing safe depends on it, so it is not stored. */
export class Hold {
  readonly #host: Host;
  readonly #resting = new Reminders();
  #lapse: Cancel | null = null;
  readonly #held: (() => void)[] = [];

  constructor(host: Host) {
    this.#host = host;
  }

  /** Does nothing during a hold or soon after one, so that no write meets two. */
  take(): void {
    const host = this.#host;
    if (this.#lapse !== null || this.#resting.has("", host.now())) return;
    this.#lapse = host.after(host.tuning.holdMs, () => this.release());
  }

  release(): void {
    if (this.#lapse === null) return;
    const host = this.#host;
    this.#lapse();
    this.#lapse = null;
    this.#resting.set("", host.now(), host.tuning.holdRestMs);
    // Each in a turn of its own, as a statement that fails may undo others of the same turn.
    for (const resume of this.#held.splice(0)) host.after(0, resume);
  }

  /** Null if the request need not wait. */
  delay(request: Request): Promise<void> | null {
    if (this.#lapse === null || !changesRecords(request)) return null;
    this.#host.trace("backup.held-write");
    const resumed = new Promise<void>((resolve) => this.#held.push(resolve));
    if (this.#held.length >= MOST_HELD) this.release();
    return resumed;
  }
}

function changesRecords(request: Request): boolean {
  if (request.type === "bundle") return request.requests.some(changesRecords);
  return ["speculate", "accept", "store", "copy"].includes(request.type);
}
