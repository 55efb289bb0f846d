import type { KeyedCommand } from "../../../protocol/values/operations.ts";
import type { Input } from "../../checkers/key-value.ts";
import { commandOf } from "../translate.ts";
import type { World } from "../world/world.ts";

export const TRANSACTIONS_A_SECOND = 500;
export const EXPIRIES_A_SECOND = 20;
export const DELETES_A_SECOND = 20;

/** Each counter is written once in two seconds, so transactions seldom meet. */
export const COUNTERS = 2 * TRANSACTIONS_A_SECOND;
export const TTL_MS = 2000;

const op = (key: string, input: Input): KeyedCommand => ({ key, command: commandOf(input) });

/** Steady load that never waits for an answer, and a watcher that times the expiries. */
export class Traffic {
  committed = 0;
  failed = 0;
  readonly #world: World;
  /** When each lease ends, until the watcher hears that it has. */
  readonly #dueMs = new Map<string, number>();
  #latestMs = 0;

  constructor(world: World) {
    this.#world = world;
    this.#every(TRANSACTIONS_A_SECOND, (serial) => this.#transact(serial));
    this.#every(EXPIRIES_A_SECOND, (serial) => this.#lease(serial));
    this.#every(DELETES_A_SECOND, async (serial) => {
      const key = `passing/${serial}`;
      if (await this.#write(serial, key, { kind: "put", value: "v" }))
        await this.#write(serial, key, { kind: "delete" });
    });
    this.#watch();
  }

  /** The longest that an expiry has gone unheard since the last call, counting those that still are. */
  takeLatenessMs(): number {
    let latestMs = this.#latestMs;
    for (const dueMs of this.#dueMs.values()) latestMs = Math.max(latestMs, this.#world.clock.nowMs - dueMs);
    this.#latestMs = 0;
    return latestMs;
  }

  #every(perSecond: number, begin: (serial: number) => unknown, serial = 0): void {
    begin(serial);
    this.#world.clock.after(1000 / perSecond, () => this.#every(perSecond, begin, serial + 1));
  }

  #router(serial: number) {
    return this.#world.routers[serial % this.#world.routers.length];
  }

  async #transact(serial: number): Promise<void> {
    const ops = [op(`counter/${serial % COUNTERS}`, { kind: "increment", by: "1" })];
    const idempotency = { id: String(serial).padStart(16, "i"), fingerprint: "ffffffff" };
    const answer = await this.#router(serial).request((store) => store.transact({ checks: [], ops }, idempotency));
    if (answer?.kind === "committed") this.committed++;
    else this.failed++;
  }

  async #write(serial: number, key: string, input: Input): Promise<boolean> {
    const results = await this.#router(serial).request((store) => store.execute([op(key, input)]));
    const isDone = results !== undefined && results[0].kind !== "failed";
    if (!isDone) this.failed++;
    return isDone;
  }

  #lease(serial: number): Promise<boolean> {
    return this.#write(serial, `lease/${serial}`, { kind: "put", value: "v", ttlMs: TTL_MS });
  }

  /** A lease is timed from when the watcher sees it, since it need not be told of the end of one that it missed. */
  async #watch(): Promise<void> {
    const world = this.#world;
    const limits = { signal: new AbortController().signal, calls: 1000, heartbeatMs: 15_000 };
    const hear = (key: string): void => {
      this.#latestMs = Math.max(this.#latestMs, world.clock.nowMs - (this.#dueMs.get(key) ?? world.clock.nowMs));
      this.#dueMs.delete(key);
    };
    for (let position: string | null = null; ; await world.clock.sleep(10)) {
      await this.#router(0).request(async (store) => {
        for await (const event of store.watch({ key: "lease/", exact: false, position }, limits)) {
          if (event.kind === "failed") return;
          position = event.position;
          if (event.kind === "put") this.#dueMs.set(event.key, (event.entry.expiresAtMs as number) - this.#startMs);
          if (event.kind === "delete") hear(event.key);
          if (event.kind === "reset") for (const key of this.#dueMs.keys()) hear(key);
        }
      });
    }
  }

  get #startMs(): number {
    return this.#world.wallClockMs(-this.#world.clock.nowMs);
  }
}
