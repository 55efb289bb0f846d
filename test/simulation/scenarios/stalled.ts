// Requests that stop half way, and go on when the script says so.

import { coordinatorSites } from "../../../protocol/epochs/sites.ts";
import { Reminders } from "../../../protocol/proposer/memory.ts";
import { isTransactionKey } from "../../../protocol/values/keys.ts";
import { hinder } from "./mishaps.ts";
import { newRouter, op } from "./script.ts";

export const isAboutRecord = (request) => request?.items?.some(({ key }) => isTransactionKey(key)) === true;

/** A new router's store, which cannot reach these replicas. */
export function avoiding({ world, coldRouter }, ...replicas) {
  const store = coldRouter();
  hinder(world, { from: [world.routers.at(-1)], to: replicas });
  return store;
}

/** For a script that runs one part of an epoch change by itself. */
export const coordinatorOf = ({ config }) => ({ site: coordinatorSites(config, 0)[0], failedLinks: new Reminders() });

/** Starts a write that the script does not wait for. `result` lets time pass until it has one. */
export function startWrite(world, key, input, router = newRouter(world)) {
  const answer = router.request((store) => store.execute([op(key, input)]));
  return { router, result: async () => (await world.clock.finish(answer))[0] };
}

/** The router's requests of this type, and their repeats, all arrive when `ms` have passed. */
export function holdBack(world, router, type, ms) {
  const untilMs = world.clock.nowMs + ms;
  world.network.obstruct(({ from, request, isReply }) =>
    from === router && request?.type === type && !isReply ? Math.max(0, untilMs - world.clock.nowMs) : undefined,
  );
}

async function stalled({ world, sleep }, ops, idempotency, isLost) {
  const router = newRouter(world);
  const resume = world.network.obstruct(({ from, request }) =>
    from === router && isLost(request) ? "silence" : undefined,
  );
  // One operation alone would need no intent.
  const all = ops.length > 1 ? ops : [...ops, op(`~${router.name}`, { kind: "delete" })];
  const answer = router.request((store) => store.transact({ checks: [], ops: all }, idempotency));
  await sleep(200);
  return { resume, die: () => router.restart(), answer: () => world.clock.finish(answer) };
}

/** A transaction that has placed its intents, and cannot reach its record. */
export const undecided = (script, ops, idempotency) => stalled(script, ops, idempotency, isAboutRecord);

/** A transaction that has committed, and cannot clear its intents. */
export function uncleared(script, ops) {
  let isDeciding = false;
  return stalled(script, ops, undefined, (request) => {
    isDeciding ||= isAboutRecord(request);
    return isDeciding && !isAboutRecord(request);
  });
}
