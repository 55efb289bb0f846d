// Ways to lose, delay and cut short messages at chosen moments.

import { HOUR_MS, newRouter, op } from "./script.ts";

/** A tuning under which replicas neither propagate nor finish writes, so each holds only what the script has sent it. */
export const NO_UPKEEP = { propagateDelayMs: 24 * HOUR_MS, abandonedMs: 24 * HOUR_MS };

/** A tuning under which every write is a prepare and an accept, or a ticket's accept. */
export const TWO_ROUNDS = { speculateBytes: 0 };

export const isWrite = (request) => request?.type === "accept" || request?.type === "speculate";

const isAmong = (places, { name }) => places === undefined || places.some((place) => place.name === name);

/** Fails the matching requests, or delays them by `effect` ms, until the returned function is called. */
export function hinder(world, { type, from, to }, effect = "error") {
  return world.network.obstruct((trip) => {
    const isOfType = type === undefined || trip.request?.type === type;
    return !trip.isReply && isOfType && isAmong(from, trip.from) && isAmong(to, trip.to) ? effect : undefined;
  });
}

/** Lets time pass until some router or node has traced the event. */
export function until(world, event) {
  const traced = new Promise((resolve) => world.observe({ traced: (_, seen) => seen === event && resolve(seen) }));
  return world.clock.finish(traced, 10_000);
}

/** Lets time pass until the router has sent a request of this type, and every other of that round. */
export function untilSent(world, router, type) {
  const sent = new Promise((resolve) =>
    world.observe({ sent: ({ from, request }) => from === router && request.type === type && resolve(type) }),
  );
  return world.clock.finish(sent, 10_000);
}

/** Starts a check and lets it run as far as this step. It goes on whenever time passes again. */
export function checkUntil(world, step) {
  newRouter(world).request((store) => store.check());
  return until(world, step);
}

/** A write by a router that dies once its accepts have left. They arrive only at `reaching`, and `lateMs` late. */
export async function abandon({ world, nodes, sleep }, key, input, { reaching, avoiding = [], lateMs = 0 }) {
  const router = newRouter(world);
  hinder(world, { from: [router], to: avoiding });
  hinder(world, { from: [router], type: "accept", to: nodes.filter((node) => !reaching.includes(node)) });
  hinder(world, { from: [router], type: "accept" }, lateMs);
  router.request((store) => store.execute([op(key, input)]));
  await untilSent(world, router, "accept");
  router.restart();
  await sleep(50);
}

/** Reads through a new router that cannot reach these replicas. */
export function readWithout({ world, coldRouter }, key, ...replicas) {
  const store = coldRouter();
  hinder(world, { from: [world.routers.at(-1)], to: replicas });
  return store.get(key);
}
