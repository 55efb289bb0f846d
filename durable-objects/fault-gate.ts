import type { TimedFault } from "./fault.ts";
import type { Timers } from "./timers.ts";

const FAULT_KEY = "fault";

/** Longer than any caller waits. The call fails after this, so that lost messages do not pile up. */
const SILENCE_MS = 15_000;

/** Lost messages share a timer for this long, because the runtime allows an object only so many. */
const SILENCE_SHARED_MS = 1000;

/**
 * Thrown as text, which has no stack and still reaches a remote caller as an `Error`. `wrangler dev` parses the whole
 * source map again for each stack that it prints, and workerd stops, timers and all, while its log is not being read.
 */
const DOWN = "A drill has taken this node down.";
const LOST = "A drill has lost this message.";

/** Stands between a node and the world, and does to each message what the drill in force says. */
export class FaultGate {
  readonly #kv: SyncKvStorage;
  readonly #timers: Timers;
  #stored: TimedFault | null;
  #silence = { sinceMs: 0, over: Promise.resolve() };

  /** With drills off, storage is not read and a fault left from before has no effect. */
  constructor({ kv }: DurableObjectStorage, timers: Timers, drillsOn: boolean) {
    this.#timers = timers;
    this.#kv = kv;
    this.#stored = drillsOn ? (kv.get<TimedFault>(FAULT_KEY) ?? null) : null;
  }

  /** The last fault, until it is healed. It may have lapsed. */
  get stored(): TimedFault | null {
    return this.#stored;
  }

  get current(): TimedFault | null {
    return this.#stored !== null && Date.now() < this.#stored.untilMs ? this.#stored : null;
  }

  /** For one message. A call is two, so it takes the whole of a `slow` fault's time. */
  delay(): Promise<void> {
    return this.#pause(this.#stored?.fault === "slow" ? this.#stored.ms / 2 : 0);
  }

  set(fault: TimedFault | null): void {
    if (fault === null) this.#kv.delete(FAULT_KEY);
    else this.#kv.put(FAULT_KEY, fault);
    this.#stored = fault;
  }

  /** What becomes of the next message. */
  fate(): "arrives" | "late" | "lost" | "refused" {
    const drill = this.current;
    if (drill === null) return "arrives";
    if (drill.fault === "lossy") return Math.random() < drill.rate ? "lost" : "arrives";
    return ({ slow: "late", hang: "lost", down: "refused" } as const)[drill.fault];
  }

  /** Passes a request and then its reply, whether the call is to this node or from it. */
  carry<T>(call: () => T): T | Promise<Awaited<T>> {
    return this.#stored === null ? call() : this.#carryFaulty(call);
  }

  /** Resolves when one message has got through. */
  async pass(): Promise<void> {
    const fate = this.fate();
    if (fate === "late") await this.delay();
    if (fate === "refused") throw DOWN;
    if (fate === "lost") {
      const nowMs = Date.now();
      if (nowMs - this.#silence.sinceMs > SILENCE_SHARED_MS)
        this.#silence = { sinceMs: nowMs, over: this.#pause(SILENCE_MS) };
      await this.#silence.over;
      throw LOST;
    }
  }

  #pause(ms: number): Promise<void> {
    return new Promise((resolve) => this.#timers.after(ms, resolve));
  }

  async #carryFaulty<T>(call: () => T): Promise<Awaited<T>> {
    await this.pass();
    const reply = await call();
    await this.pass();
    return reply;
  }
}
