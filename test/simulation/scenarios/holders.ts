// Replicas that hold leases, and the readers beside them.

import assert from "node:assert";
import { scenario } from "../scenario.ts";
import { outcomeOf } from "../translate.ts";
import { NO_UPKEEP } from "./mishaps.ts";
import { op } from "./script.ts";

export const LEASE_MS = 1500;
export const LEASED = { replicas: ["enam", "wnam", "weur"], localReads: true, leaseMs: LEASE_MS };

/** What a reader gets when its replica does not answer alone. */
export const NOT_LOCAL = Symbol("not local");

/** A store with leases switched on, in which every replica knows "k" to be "old". */
export async function leased(declaration = {}, tuning = {}) {
  const script = await scenario({ ...LEASED, ...declaration }, { ...NO_UPKEEP, ...tuning });
  await script.store.put("k", "old");
  await script.sleep(100);
  return script;
}

/** A router in the replica's region. */
export function readerAt({ world, coldRouter, sleep }, node) {
  const store = coldRouter(node.region);
  const router = world.routers.at(-1);
  const read = (key) => async (opened) => {
    const [result] = await opened.execute([op(key, { kind: "get" })]);
    return opened.wasLocal ? (outcomeOf(result).value ?? null) : NOT_LOCAL;
  };
  return {
    ...store,
    router,
    /** Runs whenever time passes. */
    startLocal: (key) => router.request(read(key)),
    local: async (key) =>
      (await store.request(async (opened) => ({ kind: "read", seen: await read(key)(opened) }))).seen,
    keys: async () => (await store.request((opened) => opened.list(EVERY_KEY))).keys.map(({ key }) => key),
    /** Two reads close together make the replica ask for grants. */
    async askForLease() {
      for (const key of ["one key", "another"]) router.request(read(key));
      await sleep(50);
    },
    /** Reads ten times a second until the returned function is called, which gives all that was read. */
    keepReading(key) {
      const seen = [];
      let cancel = () => {};
      const again = () => {
        router.request(read(key)).then((value) => seen.push(value));
        cancel = world.clock.after(100, again);
      };
      again();
      return () => {
        cancel();
        return seen;
      };
    },
  };
}

export const EVERY_KEY = { prefix: "", after: null, limit: 100, values: true };

/** The reader beside a replica that has just taken a lease. */
export async function holding(script, node) {
  const reader = readerAt(script, node);
  await reader.askForLease();
  assert(script.world.nodes.get(node.name).report().replica.lease.held, `${node.name} took no lease`);
  return reader;
}

/** Cuts a replica and its reader off from everything else, so that only the lease keeps the reader from a stale answer. */
export function strand({ world }, node, { router }, loss = "error") {
  const isInside = ({ name }) => name === node.name || name === router.name;
  return world.network.obstruct(({ from, to }) => (isInside(from) === isInside(to) ? undefined : loss));
}

export async function msTaken({ world }, work) {
  const startMs = world.clock.nowMs;
  await work();
  return world.clock.nowMs - startMs;
}
