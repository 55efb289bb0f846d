import type { Site } from "../protocol/epochs/sites.ts";
import type { FaultGate } from "./fault-gate.ts";

const SITE_KEY = "site";

/** An object's one alarm, which serves its node and also ends a drill. A node does not mind being woken early. */
export class AlarmClock {
  readonly #storage: DurableObjectStorage;
  readonly #gate: FaultGate;
  #owner: Site | undefined;

  constructor(storage: DurableObjectStorage, gate: FaultGate) {
    this.#storage = storage;
    this.#gate = gate;
  }

  /** The node to wake, if it has ever asked. After a restart, nothing else says who it is. */
  get owner(): Site | undefined {
    this.#owner ??= this.#storage.kv.get<Site>(SITE_KEY);
    return this.#owner;
  }

  set(owner: Site, atMs: number): void {
    if (this.owner === undefined) this.#storage.kv.put(SITE_KEY, owner);
    // The write commits with the statements around it, so there is nothing to wait for.
    void this.#storage.setAlarm(Math.max(1, Math.min(atMs, this.#gate.stored?.untilMs ?? atMs)));
  }

  async ringNoLaterThan(atMs: number): Promise<void> {
    const pendingMs = await this.#storage.getAlarm();
    if (pendingMs === null || pendingMs > atMs) await this.#storage.setAlarm(atMs);
  }
}
