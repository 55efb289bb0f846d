import type { Standing } from "../../protocol/store/revocations.ts";
import type { Store } from "../../protocol/store/store.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import type { WatchEvent } from "../../protocol/values/operations.ts";
import { orNullAfter } from "../http/deadline.ts";
import { orRefuse, Refusal } from "../http/problem.ts";
import type { Grant } from "./grant.ts";

/** How often a quiet watch looks at the router's list. Most looks cost no call. */
const LOOK_MS = 250;

export function requireValid(standing: Standing | Failure): void {
  if (orRefuse(standing).kind === "valid") return;
  throw new Refusal("unauthorized", "The token was revoked. Ask the store's admin for a new one.");
}

/** An outage is when status is needed most, and it shows no data. So only a known revocation keeps a monitor out. */
export async function statusFor(store: Store, grant: Grant): ReturnType<Store["status"]> {
  const standing = grant === "admin" || grant.id === undefined ? null : await store.likelyStandingOf(grant.id);
  if (standing?.kind === "revoked") requireValid(standing);
  return store.status();
}

/** Passes on each event only if the token still stands, and ends when it does not, even while nothing happens. */
export async function* whileValid(
  events: AsyncGenerator<WatchEvent, void>,
  standing: () => Promise<Standing | Failure>,
  stop: AbortController,
): AsyncGenerator<WatchEvent, void> {
  try {
    for (let next = events.next(); ; ) {
      const step = await orNullAfter(LOOK_MS, next);
      if (step?.done) return;
      const found = await standing();
      if (found.kind === "failed") yield found;
      if (found.kind !== "valid") return;
      if (step === null) continue;
      yield step.value;
      next = events.next();
    }
  } finally {
    // A generator ends only after the step that it is in.
    stop.abort();
    await events.return();
  }
}
