// Routers that speculate. A cold one does not, since it knows neither the epoch nor the time.

import assert from "node:assert";
import { hinder } from "./mishaps.ts";
import { op } from "./script.ts";

export const put = (value, condition) => ({ kind: "put", value, condition });
export const append = (value) => ({ kind: "append", value });

/** A new router's store, with the router as `router`. It has read another key, and has no ticket. */
export async function speculator({ world, coldRouter }, skewMs = 0) {
  const store = coldRouter();
  const router = Object.assign(world.routers.at(-1), { skewMs });
  await store.get("another key");
  return { ...store, router };
}

/** A speculation by a router that dies once it has left. It arrives only at `reaching`. */
export async function abandonSpeculation(script, key, input, { reaching, skewMs = 0 }) {
  const { world, nodes, sleep } = script;
  const { router } = await speculator(script, skewMs);
  hinder(world, { from: [router], to: nodes.filter((node) => !reaching.includes(node)) });
  let hasLeft = false;
  world.observe({
    sent({ from, request }) {
      hasLeft ||= from === router && request.type === "speculate";
    },
  });
  router.request((store) => store.execute([op(key, input)]));
  assert(hasLeft, "the router did not speculate");
  router.restart();
  await sleep(50);
}

/** Loses the replies from these replicas to the router, until the returned function is called. */
export function deafen(world, router, replicas) {
  return world.network.obstruct(({ from, to }) =>
    to === router && replicas.some(({ name }) => name === from.name) ? "error" : undefined,
  );
}

/** Collects the events that are traced from now on. */
export function tracesOf(world) {
  const events = [];
  world.observe({ traced: (_, event) => void events.push(event) });
  return events;
}
