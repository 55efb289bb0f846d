import assert from "node:assert/strict";
import type { ByOperation } from "../../../planner/model.ts";
import type { UnitOf } from "../../../planner/region-model.ts";
import type { StoreConfig } from "../../../protocol/epochs/config.ts";
import { allSites } from "../../../protocol/epochs/sites.ts";
import { TUNING } from "../../../protocol/network/tuning.ts";
import type { Store } from "../../../protocol/store/store.ts";
import type { SimRouter } from "../../simulation/world/sim-router.ts";
import { World } from "../../simulation/world/world.ts";

/** A store in the simulator whose units can be switched off and on. */
export class Subject {
  /** Probes are sparse, so each would find a check overdue and add one that the trial did not draw. */
  readonly #world = new World({ tuning: { ...TUNING, checkOverdueMs: Infinity } });
  readonly #config: StoreConfig;
  readonly #unitOf: UnitOf;
  readonly #router: SimRouter;
  readonly #down = new Set<string>();
  readonly #errors: unknown[] = [];
  #writes = 0;
  #acknowledged = "";

  private constructor(config: StoreConfig, unitOf: UnitOf) {
    this.#config = config;
    this.#unitOf = unitOf;
    this.#router = this.#world.addRouter("enam", config);
    this.#world.observe({ threw: (_, error) => this.#errors.push(error) });
  }

  static async start(config: StoreConfig, unitOf: UnitOf): Promise<Subject> {
    const subject = new Subject(config, unitOf);
    await subject.check();
    assert.ok(await subject.#write(), `a healthy store refused a write: ${subject.#errors[0]}`);
    return subject;
  }

  isUp(unit: string): boolean {
    return !this.#down.has(unit);
  }

  toggle(unit: string): void {
    if (!this.#down.delete(unit)) this.#down.add(unit);
    for (const site of allSites(this.#config, 0).filter((other) => this.#unitOf(other) === unit)) {
      if (this.isUp(unit)) this.#world.node(site).start();
      else this.#world.node(site).stop();
    }
  }

  async check(): Promise<void> {
    await this.#request((store) => store.check());
  }

  async idle(ms: number): Promise<void> {
    await this.#world.clock.run(ms);
  }

  async probe(): Promise<ByOperation<boolean>> {
    return { read: await this.#read(), write: await this.#write() };
  }

  close(): void {
    this.#world.close();
    assert.deepEqual(this.#errors, []);
  }

  async #read(): Promise<boolean> {
    const key = this.#acknowledged;
    const [result] = await this.#request((store) => store.execute([{ key, command: { kind: "get" } }]));
    if (result.kind === "failed") return false;
    assert.equal(result.kind === "found" && new TextDecoder().decode(result.entry.value), key);
    return true;
  }

  /**
   * Takes a new key, as the planner assumes. A repeated one might skip its prepare and so need no read quorum,
   * or be left in doubt, after which its reads would need a write quorum.
   */
  async #write(): Promise<boolean> {
    const key = String(++this.#writes);
    const command = { kind: "put", value: new TextEncoder().encode(key), contentType: "text/plain" } as const;
    const [result] = await this.#request((store) => store.execute([{ key, command }]));
    if (result.kind === "failed") return false;
    this.#acknowledged = key;
    return true;
  }

  async #request<T>(serve: (store: Store) => Promise<T>): Promise<T> {
    const answer = await this.#world.clock.finish(this.#router.request(serve));
    if (answer === undefined) throw this.#errors[0];
    return answer;
  }
}
