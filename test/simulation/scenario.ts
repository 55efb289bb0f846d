import { founderSite, replicaSites, type Site } from "../../protocol/epochs/sites.ts";
import type { Cancel } from "../../protocol/network/host.ts";
import type { TraceEvent } from "../../protocol/network/trace.ts";
import { TUNING, type Tuning } from "../../protocol/network/tuning.ts";
import { storedCells } from "../../protocol/nodes/cells.ts";
import { FIRST_EPOCH_CELL } from "../../protocol/nodes/coordinator/founder.ts";
import type { Store } from "../../protocol/store/store.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import type { Input } from "../checkers/key-value.ts";
import { Census } from "./census.ts";
import { declare } from "./declare.ts";
import { REGIONS } from "./draw-config.ts";
import { narrate } from "./narrator.ts";
import { commandOf, textOf } from "./translate.ts";
import type { SimRouter } from "./world/sim-router.ts";
import { World } from "./world/world.ts";

/** A declaration as in `wrangler.toml`, except that `replicas` may be a count. */
type Declaration = { readonly replicas: number | readonly string[] } & Record<string, unknown>;

const LONGEST_WAIT_MS = 24 * 3_600_000;

const configOf = ({ replicas, ...rest }: Declaration) =>
  declare({
    replicas:
      typeof replicas === "number" ? Array.from({ length: replicas }, (_, slot) => REGIONS[slot % 5]) : replicas,
    ...rest,
  });

/**
 * A formed store in a calm world, for a test to script. Virtual time passes only while the script awaits something,
 * and a broken invariant rejects whatever it is awaiting. `SIM_VERBOSE=1` prints every message.
 *
 * @example
 * const { store, nodes: [a, b, c] } = await scenario({ replicas: 3 });
 * c.cutOff();
 * await store.put("k", "new");
 */
export async function scenario(declaration: Declaration, tuning: Partial<Tuning> = {}) {
  let config = configOf(declaration);
  const world = new World({ tuning: { ...TUNING, ...tuning } });
  const faults: string[] = [];
  const census = new Census(world, config.shards, (_, detail) => faults.push(detail));
  world.observe({ threw: ({ name }, error) => faults.push(`${name}: ${(error as Error).stack}`) });
  if (process.env.SIM_VERBOSE) narrate(world, console.log);

  // Requests may overlap, but only one of them at a time may turn the clock.
  let turn: Promise<unknown> = Promise.resolve();
  async function drive<T>(work: Promise<T>): Promise<T> {
    turn = turn.then(() => world.clock.finish(work, LONGEST_WAIT_MS));
    await turn;
    if (faults.length > 0) throw new Error(faults.join("\n"));
    return work;
  }

  function nodeAt(site: Site) {
    const node = world.node(site);
    let reconnect: Cancel | undefined;
    return {
      name: site.name,
      region: site.region,
      clock: node.clock,
      cutOff(loss: "error" | "silence" = "error"): void {
        reconnect?.();
        reconnect = world.network.obstruct(({ from, to }) =>
          [from.name, to.name].includes(site.name) ? loss : undefined,
        );
      },
      reconnect: (): void => reconnect?.(),
      restart: (): void => node.restart(),
      wipe: (): void => node.wipe(),
    };
  }

  const store = scriptedStore(world.addRouter(config.replicas[0], config), drive);
  await store.check();
  world.observe({
    sent({ request }) {
      census.expectsRecovery ||= request.type === "check" && request.mode === "recover";
    },
  });
  return {
    world,
    store,
    /** The first shard's declared replicas, and its witnesses as it was formed. */
    nodes: replicaSites(config, 0).map(nodeAt),
    witnesses: census.latest(0).voters.map(nodeAt),
    /** The first shard's latest epoch. */
    epoch: () => census.latest(0),
    /** Every shard's, in order. */
    epochs: () => census.epochs,
    /** The same store through a router that has learnt nothing. */
    coldRouter: (region = config.replicas[0]) => scriptedStore(world.addRouter(region, config), drive),
    sleep: (ms: number) => drive(world.clock.sleep(ms)),
    redeclare(next: Declaration): void {
      config = configOf(next);
      for (const router of world.routers) router.deploy(config);
    },
    /** Leaves what `coterie destroy` leaves of a store that is still declared. */
    destroy(): void {
      const firstEpoch = Math.max(...census.epochs.map(({ number }) => number)) + 1000;
      for (const node of world.nodes.values()) node.wipe();
      storedCells(world.node(founderSite(config)).sql).set(FIRST_EPOCH_CELL, firstEpoch);
      census.expectForming(config.shards);
    },
    /** Kills the next node or request that traces this event. Returns whether that has happened yet. */
    killAt(fatal: TraceEvent): () => boolean {
      let hasStruck = false;
      world.observe({
        traced(process, event) {
          if (hasStruck || event !== fatal) return;
          hasStruck = true;
          process.kill();
        },
      });
      return () => hasStruck;
    },
  };
}

/** Speaks in text, and rejects with the failure. */
function scriptedStore(router: SimRouter, drive: <T>(work: Promise<T>) => Promise<T>) {
  async function request<T extends { readonly kind: string }>(serve: (store: Store) => Promise<T>) {
    const answer = await drive(router.request(serve));
    if (answer !== undefined && answer.kind !== "failed") return answer as Exclude<T, Failure>;
    const { code = "outcome_unknown", detail = "The router died." } = (answer ?? {}) as Partial<Failure>;
    throw Object.assign(new Error(detail), { code });
  }
  const send = (key: string, input: Input) =>
    request(async (store) => (await store.execute([{ key, command: commandOf(input) }]))[0]);
  return {
    request,
    send,
    put: (key: string, value: string) => send(key, { kind: "put", value }),
    delete: (key: string) => send(key, { kind: "delete" }),
    async get(key: string): Promise<string | null> {
      const result = await send(key, { kind: "get" });
      return result.kind === "found" ? textOf(result.entry.value) : null;
    },
    check: () => request((store) => store.check()),
    recover: () => request((store) => store.recover()),
  };
}
