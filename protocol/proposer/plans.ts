import { type Epoch, namesOf, readsNeedFlags, ruleOf } from "../epochs/epoch.ts";
import { count } from "../epochs/quorums/rule.ts";
import type { DataType, View } from "../network/messages.ts";
import { ballotIn, byKey, highestOf } from "../network/views.ts";
import type { Job } from "./job.ts";
import type { Plan, Replies } from "./round.ts";
import type { Session } from "./session.ts";

type Audience = Pick<Plan<DataType>, "first" | "isQuorum">;

/** Reads no key, and so shows only which replicas serve, and in which epoch. */
export const EMPTY_READ = { bid: "", items: [], grows: false } as const;

/** A read quorum, of at least as many replicas as `fewest` asks for. */
export function readQuorum(session: Session, fewest?: (epoch: Epoch) => number): Audience {
  return {
    first(rule, usable, epoch) {
      const quorum = rule.pickRead(usable, session.host.random);
      if (quorum === null || fewest === undefined) return quorum;
      const padded = [...new Set([...quorum, ...usable])].slice(0, Math.max(quorum.length, fewest(epoch)));
      return padded.length >= fewest(epoch) ? padded : null;
    },
    isQuorum: (epoch, up) =>
      ruleOf(epoch).canRead(up) && (!fewest || count(namesOf(epoch.replicas), up) >= fewest(epoch)),
  };
}

/**
 * A write quorum. Everyone is asked, so that no replica need pass the write on. But a grid asks only a quorum, and so
 * does a proposer that `isLoaded`: propagation takes one call for many writes, and skips those that were replaced.
 */
export function writeQuorum({ host }: Session, epoch: Epoch, isLoaded: boolean, everyone = false): Audience {
  const sparesOthers = !everyone && (epoch.shape.kind === "grid" || isLoaded);
  return {
    first: sparesOthers ? (rule, usable) => rule.pickWrite(usable, host.random) : null,
    isQuorum: (current, up) => ruleOf(current).canWrite(up),
  };
}

/** Everyone is asked, and those who answer must be a write quorum as well. */
export function withWriteQuorum(audience: Audience): Audience {
  return { first: null, isQuorum: (epoch, up) => audience.isQuorum(epoch, up) && ruleOf(epoch).canWrite(up) };
}

export const ANY_REPLICA: Audience = {
  first: (_, usable) => (usable.length > 0 ? usable.slice(0, 1) : null),
  isQuorum: (epoch, up) => epoch.replicas.some(({ name }) => up.has(name)),
};

/**
 * Whether a read quorum's replies are as good as everyone's. Others are worth asking for a mark's holder, for a settled
 * flag where reads depend on one, and in register mode for a ballot that cannot be overruled and so must be found.
 */
export function showsEnough(epoch: Epoch, jobs: readonly Job[], replies: Replies<"read">): boolean {
  const isRegister = epoch.config.mode === "register";
  const needsFlags = readsNeedFlags(epoch);
  if (!needsFlags && !isRegister && !hasMarks(replies)) return true;
  return byKey(replies).every((views, index) => {
    const { prepares, atLeast } = jobs[index] as Job;
    const base = highestOf(epoch, views);
    if (base === null || (isRegister && ballotIn(base.view) < atLeast)) return false;
    return base.settled || prepares || !needsFlags;
  });
}

/** Whether a read has met a record that may be chosen, if the lease holders that have not been asked have it too. */
export function awaitsHolders(epoch: Epoch, jobs: readonly Job[], replies: Replies<"read">): boolean {
  if (!epoch.config.localReads) return false;
  const namesOthers = ({ leases }: View): boolean => leases?.some((holder) => !replies.has(holder)) ?? false;
  return byKey(replies).some(
    (views, index) =>
      !jobs[index]?.prepares && [...views.values()].some(namesOthers) && !highestOf(epoch, views)?.settled,
  );
}

/** Whether a read has met a speculative record that the other replicas may show to be chosen, which spares a write-back. */
export function awaitsMakers(
  { memory }: Session,
  epoch: Epoch,
  jobs: readonly Job[],
  replies: Replies<"read">,
): boolean {
  const all = [...replies.values()];
  const mayBeChosen = (view: View, index: number): boolean => {
    const { key, prepares } = jobs[index] as Job;
    const isAlike = (other: View | undefined): boolean =>
      other?.made === true && !other.settled && ballotIn(other) === ballotIn(view);
    return (
      !prepares && all.every((views) => isAlike(views[index])) && !memory.tickets.knowsSettled(key, ballotIn(view))
    );
  };
  return (all[0] ?? []).some(mayBeChosen) && !epoch.replicas.some((replica) => memory.health.isAway(replica));
}

/** How long to give replicas that are asked only once a quorum has answered, in `tookMs`. */
export function oneTripMs(session: Session, { replicas }: Epoch, tookMs: number): number {
  const { host, memory } = session;
  return host.tuning.stragglerMs + 1.5 * Math.max(tookMs, memory.health.slowestMs(host, replicas));
}

function hasMarks(replies: Replies<"read">): boolean {
  for (const views of replies.values()) if (views.some(({ mark }) => mark !== null)) return true;
  return false;
}

/** Allows for 10 MB a second and a fifth of a millisecond a key. Small messages get nothing. */
export function extraMs(keys: number, bytes: number): number {
  const ms = keys / 5 + bytes / 10_000;
  return ms < 5 ? 0 : ms;
}

/** Every tick between a retry's rounds is another chance for its rival. */
export function hasRivals({ tactics }: Job): boolean {
  return tactics.losses > 0;
}
