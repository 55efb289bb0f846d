// Users' tests erase every object between two requests, and leave the isolate running. A router that remembered the
// old epoch, or was still at work on it, would teach it to the blank nodes. They would take themselves for wiped
// members of a store that has lost its quorum. So under test nothing of a request outlasts its answer.

import type { Lifetime } from "../durable-objects/runtime-host.ts";
import type { Env } from "./env.ts";
import { orNullAfter } from "./http/deadline.ts";

/** Cloudflare's vitest plugin runs the tests in the Worker's own isolate. */
const IS_IN_VITEST = typeof Cloudflare !== "undefined" && "__vitest_worker__" in globalThis;

/** Work that takes longer is waiting for a node that a drill has hung. */
const MOST_WAIT_MS = 1000;

export function isUnderTest({ COTERIE_TESTING: setting }: Env): boolean {
  return setting === undefined ? IS_IN_VITEST : setting === "on";
}

/** Resolves only when the work that `serve` has left in the background is over too. */
export async function withNothingLeft<T>(outer: Lifetime, serve: (lifetime: Lifetime) => Promise<T>): Promise<T> {
  const left: Promise<unknown>[] = [];
  const answer = await serve({
    waitUntil(work) {
      left.push(work);
      outer.waitUntil(work);
    },
  });
  const finish = async (): Promise<void> => {
    while (left.length > 0) await Promise.allSettled(left.splice(0));
  };
  await orNullAfter(MOST_WAIT_MS, finish());
  return answer;
}
