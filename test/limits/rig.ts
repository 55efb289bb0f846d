import { expect, onTestFinished } from "vitest";
import { TUNING } from "../../protocol/network/tuning.ts";
import { declare } from "../simulation/declare.ts";
import { World } from "../simulation/world/world.ts";
import { THREE } from "../workerd/deployment.ts";
import { Disk, isDiskFull } from "./disk.ts";

/** Longer than background work lives, and than the sweep takes to finish what a router left. */
const REST_MS = 60_000;

const bytesOf = (value) => (typeof value === "string" ? new TextEncoder().encode(value) : value);

export const get = (key) => ({ key, command: { kind: "get" } });
export const remove = (key) => ({ key, command: { kind: "delete" } });
export const put = (key, value, fields) => ({
  key,
  command: { kind: "put", value: bytesOf(value), contentType: "text/plain", ...fields },
});
export const patch = (key, patch) => ({ key, command: { kind: "patch", patch, contentType: "text/plain" } });

export const outcomeOf = (result) => result.code ?? result.kind;
export const outcomesOf = (results) => [...new Set(results.map(outcomeOf))].sort();

/** A simulated store with the real tuning and real commits. The test fails if anything but a full disk throws. */
export class Rig {
  constructor(declaration = {}, tuning = {}) {
    const crashes = [];
    this.config = declare({ replicas: THREE, ...declaration });
    this.world = new World({ tuning: { ...TUNING, ...tuning } });
    this.world.observe({
      created: (node) => Object.defineProperty(node, "sql", { value: new Disk() }),
      threw: (_, error) => isDiskFull(error) || crashes.push(error),
    });
    this.router = this.world.addRouter("enam", this.config);
    onTestFinished(() => {
      for (const node of this.world.nodes.values()) node.sql.close();
      expect(crashes.slice(0, 1)).toEqual([]);
    });
  }

  static async formed(declaration, tuning) {
    const rig = new Rig(declaration, tuning);
    await rig.check();
    return rig;
  }

  get replicas() {
    return [...this.world.nodes.values()].filter(({ site }) => site.role === "replica");
  }

  replica(region) {
    return this.replicas.find((node) => node.region === region);
  }

  request(serve) {
    return this.world.clock.finish(this.router.request(serve));
  }

  execute(commands, idempotency) {
    return this.request((store) => store.execute(commands, idempotency));
  }

  transact(ops, idempotency) {
    return this.request((store) => store.transact({ checks: [], ops }, idempotency));
  }

  /** The distinct outcomes of a batch. */
  async outcomes(commands, idempotency) {
    return outcomesOf(await this.execute(commands, idempotency));
  }

  /** The first shard's status after a check. */
  async check() {
    return (await this.request((store) => store.check())).shards[0];
  }

  rest(ms = REST_MS) {
    return this.world.clock.run(ms);
  }

  /** A deploy: every router and node loses its memory. */
  chill() {
    this.router.restart();
    for (const node of this.world.nodes.values()) node.restart();
  }

  /** Every key and its value, as text. */
  async contents() {
    const contents = new Map();
    let after = null;
    do {
      const page = await this.request((store) => store.list({ prefix: "", after, limit: 1000, values: true }));
      if (page.kind === "failed") throw new Error(`A list failed with ${page.code}: ${page.detail}`);
      for (const { key, value } of page.keys) contents.set(key, Buffer.from(value).toString("latin1"));
      after = page.after;
    } while (after !== null);
    return contents;
  }

  /** The keys whose puts were acknowledged and are missing, or were refused and are there. */
  async brokenPromises(puts, results) {
    const contents = await this.contents();
    const isBroken = ({ key, command }, index) => {
      const isThere = contents.get(key) === Buffer.from(command.value).toString("latin1");
      return results[index].code !== "outcome_unknown" && isThere !== (results[index].kind !== "failed");
    };
    return puts.filter(isBroken).map(({ key }) => key);
  }
}
