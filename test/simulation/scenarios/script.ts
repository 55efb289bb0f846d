// What scenarios say again and again, on top of `scenario`.

import { commandOf, outcomeOf } from "../translate.ts";

export const HOUR_MS = 3_600_000;

export const op = (key, input) => ({ key, command: commandOf(input) });
export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** An Idempotency-Key as the engine sees it, and the same on a resend. */
export const idOf = (name) => ({ id: `${name}`.padStart(16, "i"), fingerprint: "ffffffff" });
export const resendOf = (name, resendAfterMs) => ({ ...idOf(name), resendAfterMs });

/** The results of a batch, failures included. */
export async function batch(store, ops, idempotency) {
  const answer = await store.request(async (router) => ({
    kind: "batch",
    all: await router.execute(ops, idempotency),
  }));
  return answer.all;
}

/** The result of a transaction, or its failure. */
export function transact(store, transaction, idempotency) {
  const whole = { checks: [], ...transaction };
  return store.request((router) => router.transact(whole, idempotency)).catch(({ code }) => ({ kind: "failed", code }));
}

export const cron = (store) => store.request(async (router) => ({ kind: "cron", failures: await router.cron() }));

export const named = (world, part) => [...world.nodes.values()].filter(({ name }) => name.includes(part));

/** A router with no memory, whose requests run whenever the script lets time pass. */
export const newRouter = (world, region = "enam") => world.addRouter(region, world.routers[0].config);

export function rowsAt(world, { name }, where = "1") {
  return world.nodes.get(name).sql.run(`SELECT count(*) AS count FROM records WHERE ${where}`)[0].count;
}

/** Follows a key, or with `exact: false` a prefix. `seen` has values, "deleted" and "reset"; `view` is what a client holds. */
export function watchOn(router, key, { exact = true, position = null, heartbeatMs = 30_000 } = {}) {
  const stop = new AbortController();
  const watcher = { seen: [], events: [], view: {}, position, stop: () => stop.abort() };
  router.request(async (store) => {
    for await (const event of store.watch({ key, exact, position }, { signal: stop.signal, calls: 1e6, heartbeatMs })) {
      watcher.events.push({ ...event, atMs: router.now() });
      watcher.position = event.position ?? watcher.position;
      if (event.kind === "put") watcher.view[event.key] = outcomeOf({ ...event, kind: "found" }).value;
      if (event.kind === "delete") delete watcher.view[event.key];
      if (event.kind === "reset") watcher.view = {};
      if (event.kind === "idle") continue;
      watcher.seen.push(
        event.kind === "put" ? watcher.view[event.key] : event.kind === "delete" ? "deleted" : event.kind,
      );
    }
  });
  return watcher;
}
