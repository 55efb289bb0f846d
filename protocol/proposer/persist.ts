import { type Epoch, isClosed, UNKNOWN_EPOCH } from "../epochs/epoch.ts";
import type { DataType } from "../network/messages.ts";
import { type Failure, failure } from "../values/failure.ts";
import { locate, requestCheck } from "./checks.ts";
import { noQuorum } from "./no-quorum.ts";
import { type Answered, type Missed, type Plan, runRound } from "./round.ts";
import { isOutdated, peek } from "./search.ts";
import type { Session } from "./session.ts";

/** After this many checks that cannot help, about a second and a half, a quick error serves better than a long wait. */
const MOST_VAIN_CHECKS = 6;
const MOST_OVERLOADS = 3;

/** Only a stale read meets this. */
export const UNSETTLED = failure("conflict", "No replica that answers can tell by itself what the key holds.");

/** The caller must route its keys again. No user is given this. */
export const ELSEWHERE = failure("no_quorum", "The keys have moved to another shard. Try again.");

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
    if ((why === "closed" || why === "full") && (await isOutdated(session, epoch))) continue;
    if (why === "closed") return closed(session, shard);
    if (why === "elsewhere") return rerouted(session, shard, epoch);
    if (session.errors.misconfiguration !== null) break;
    if (why === "behind" && shard > 0 && session.memory.directory.formedShards === undefined) await peek(session, 0);
    if (why === "behind" && isUnborn(session, shard)) return ELSEWHERE;
    if (why === "full" || (why === "overloaded" && ++overloads >= MOST_OVERLOADS)) break;

    const isCurrent = (): boolean => session.epoch(shard).number === epoch.number;
    if (why !== "overloaded" && isCurrent()) {
      const checked = await (epoch.number === UNKNOWN_EPOCH
        ? locate(session, shard)
        : requestCheck(session, shard, "urgent"));
      if (checked?.kind === "failed") return checked;
      const wasKnown = epoch.number !== UNKNOWN_EPOCH;
      if ((checked?.ancestor || wasKnown) && isUnborn(session, shard)) return ELSEWHERE;
      if (session.giveUp(shard)) return ELSEWHERE;
      if ((checked === null || checked.state === "stuck") && ++vainChecks >= MOST_VAIN_CHECKS) break;
    }
    if (isCurrent()) await session.backOff(misses, 50);
  }
  session.host.trace("round.gave-up", { store: session.config.name, shard, why, errors: session.errors.summary });
  if (why === "full") return failure("storage_full", `Shard ${shard} is full. Delete keys, or multiply "shards".`);
  if (why === "overloaded")
    return failure("overloaded", `Shard ${shard} has more requests than it can serve. Try again later.`);
  return noQuorum(session, shard);
}

function closed(session: Session, shard: number): Failure {
  const { name } = session.config;
  if (!isClosed(session.epoch(shard))) return failure("conflict", `Store "${name}" is no longer being restored.`);
  return failure(
    "no_quorum",
    `Store "${name}" is being restored, and serves nothing until that ends. If "coterie restore" was interrupted, run it again.`,
  );
}

async function rerouted(session: Session, shard: number, asked: Epoch): Promise<Failure> {
  session.host.trace("split.rerouted");
  // With nothing learnt, the next try may be this one again, and must not come in the same instant.
  if (session.epoch(shard).number === asked.number) await session.backOff(0, 5);
  return ELSEWHERE;
}

/** Whether only a split can make this shard, and none is known to have. Its keys then go by way of its ancestor. */
function isUnborn({ host, memory: { directory } }: Session, shard: number): boolean {
  if (directory.epoch(shard) || shard < (directory.formedShards ?? Number.POSITIVE_INFINITY)) return false;
  host.trace("split.unborn");
  directory.noteUnborn(shard);
  return true;
}
