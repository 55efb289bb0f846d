import { UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import type { DataType } from "../network/messages.ts";
import { type Failure, failure } from "../values/failure.ts";
import { locate, requestCheck } from "./checks.ts";
import { noQuorum } from "./no-quorum.ts";
import { type Answered, type Missed, type Plan, runRound } from "./round.ts";
import type { Session } from "./session.ts";

/** After this many checks that cannot help, about a second and a half, a quick error serves better than a long wait. */
const MOST_VAIN_CHECKS = 6;
const MOST_OVERLOADS = 3;

/** Only a stale read meets this. */
export const UNSETTLED = failure("conflict", "No replica that answers can tell by itself what the key holds.");

/** Repeats a round until a quorum answers, through seals, epoch changes and the forming of a new store. */
export async function persist<T extends DataType>(
  session: Session,
  shard: number,
  plan: Plan<T>,
): Promise<Answered<T> | Failure> {
  let vainChecks = 0;
  let overloads = 0;
  let why: Missed["why"] = "silent";
  for (let misses = 0; session.remainingMs > 0; misses++) {
    const epoch = session.epoch(shard);
    const result = await runRound(session, epoch, plan);
    if (result.kind !== "missed") return result;
    why = result.why;
    if (why === "unsettled") return UNSETTLED;
    if (session.errors.misconfiguration !== null) break;
    if (why === "full" || (why === "overloaded" && ++overloads >= MOST_OVERLOADS)) break;

    const isCurrent = (): boolean => session.epoch(shard).number === epoch.number;
    if (why !== "overloaded" && isCurrent()) {
      const checked = await (epoch.number === UNKNOWN_EPOCH
        ? locate(session, shard)
        : requestCheck(session, shard, "urgent"));
      if (checked?.kind === "failed") return checked;
      if ((checked === null || checked.state === "stuck") && ++vainChecks >= MOST_VAIN_CHECKS) break;
    }
    if (isCurrent()) await session.backOff(misses, 50);
  }
  session.host.trace("round.gave-up", { store: session.config.name, shard, why, errors: session.errors.summary });
  if (why === "full")
    return failure("storage_full", `Shard ${shard} is full. Delete keys, or move to a store with more shards.`);
  if (why === "overloaded")
    return failure("overloaded", `Shard ${shard} has more requests than it can serve. Try again later.`);
  return noQuorum(session, shard);
}
