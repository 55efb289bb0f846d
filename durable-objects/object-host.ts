import type { Site } from "../protocol/epochs/sites.ts";
import type { Cancel, NodeHost, Sql } from "../protocol/network/host.ts";
import type { AlarmClock } from "./alarm-clock.ts";
import type { FaultGate } from "./fault-gate.ts";
import { RuntimeHost } from "./runtime-host.ts";
import { sqlOn } from "./sql.ts";
import type { Subscribers } from "./subscribers.ts";
import type { Timers } from "./timers.ts";
import type { Namespaces } from "./transport.ts";

/** The parts of a Durable Object that exist before it knows which node it is. */
export interface ObjectParts {
  readonly timers: Timers;
  readonly gate: FaultGate;
  readonly clock: AlarmClock;
  readonly subscribers: Subscribers;
}

export class ObjectHost extends RuntimeHost implements NodeHost {
  readonly sql: Sql;
  readonly #site: Site;
  readonly #parts: ObjectParts;

  constructor(namespaces: Namespaces, state: DurableObjectState, site: Site, parts: ObjectParts) {
    super(namespaces, state, site.name, site.region);
    this.sql = sqlOn(state.storage);
    this.#site = site;
    this.#parts = parts;
  }

  protected override send<T>(to: Site, call: () => Promise<T>): Promise<T> {
    return this.#parts.gate.carry(() => super.send(to, call));
  }

  override after(ms: number, action: () => void): Cancel {
    return this.#parts.timers.after(ms, action);
  }

  isTimerDue(): boolean {
    return this.#parts.timers.isAnyDue();
  }

  setAlarm(atMs: number): void {
    this.#parts.clock.set(this.#site, atMs);
  }

  nudge(keys: readonly string[] | null): void {
    this.#parts.subscribers.nudge(keys);
  }
}
