import { type Epoch, ruleOf } from "../../epochs/epoch.ts";
import type { DataBody, View } from "../../network/messages.ts";
import { ballotIn, EMPTY_VIEW, highestOf } from "../../network/views.ts";
import { coverAllKeys } from "../../proposer/layout.ts";
import { persist } from "../../proposer/persist.ts";
import { extraMs, readQuorum } from "../../proposer/plans.ts";
import type { Replies } from "../../proposer/round.ts";
import type { Session } from "../../proposer/session.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { folderOf, isPrefixOnly, orderOf, type Span } from "../../values/key-span.ts";
import { type Contents, isExpired, NO_CONTENTS } from "../../values/record.ts";

/** A key that a scan has shown. If its contents are null, only a read can tell what it holds. */
export interface Candidate {
  readonly key: string;
  contents: Contents | null;
  readonly size: number;
}

export interface Scanned {
  /** In the list's order. */
  readonly candidates: readonly Candidate[];
  /** Keys past this one may have been missed. Null at the end. */
  readonly horizon: string | null;
  /** Keys past one of these, in its folder, may have been missed. */
  readonly cuts: ReadonlySet<string>;
}

const NOT_UPGRADED = failure(
  "no_quorum",
  "A list with start, end, reverse or delimiter needs replicas that run this release. A deploy is under way: try again in a few minutes.",
);

/** Merges the shards' keys, as far as the shortest reply reaches, in the whole and in each folder. */
export async function scanShards(session: Session, body: DataBody<"scan">): Promise<Scanned | Failure> {
  const scans = await coverAllKeys(session, (branch, shard) => scanShard(branch, shard, body));
  if ("kind" in scans) return scans;
  const order = orderOf(body);
  const horizon = earliest(
    body,
    scans.map((scan) => scan.horizon),
  );
  const cuts = new Set(scans.flatMap((scan) => [...scan.cuts]));
  const reached = scans
    // A parent may have answered just before a split, and its child just after.
    .flatMap(({ candidates, epoch }) => candidates.filter(({ key }) => session.shardOf(key) === epoch.shard))
    .filter(({ key }) => horizon === null || order(key, horizon) <= 0)
    .sort((a, b) => order(a.key, b.key));

  const candidates: Candidate[] = [];
  let cutFolder: string | null = null;
  for (const candidate of reached) {
    // The replica that skipped this key may be the one that knows it to be deleted.
    if (cutFolder !== null && candidate.key.startsWith(cutFolder)) continue;
    candidates.push(candidate);
    if (cuts.has(candidate.key)) cutFolder = folderOf(body, candidate.key);
  }
  return { candidates, horizon, cuts };
}

async function scanShard(
  session: Session,
  shard: number,
  body: DataBody<"scan">,
): Promise<(Scanned & { readonly epoch: Epoch }) | Failure> {
  const answer = await persist(session, shard, {
    type: "scan",
    body: () => body,
    ...readQuorum(session),
    mayBeLocal: true,
    isEnough: (epoch, replies) => ruleOf(epoch).canRead(understood(body, replies)),
    extraMs: extraMs(body.limit, 0),
  });
  if (answer.kind === "failed") return answer;
  const replies = understood(body, answer.replies);
  if (replies.size < answer.replies.size && !ruleOf(answer.epoch).canRead(replies)) return NOT_UPGRADED;

  const byKey = new Map<string, Map<string, View>>();
  for (const [name, { views }] of replies) {
    for (const view of views) {
      const ofKey = byKey.get(view.key) ?? new Map(Array.from(replies.keys(), (replica) => [replica, EMPTY_VIEW]));
      byKey.set(view.key, ofKey.set(name, view));
    }
  }
  const candidates = Array.from(byKey, ([key, views]): Candidate => {
    const top = highestOf(answer.epoch, views);
    const size = Math.max(...Array.from(views.values(), ({ record }) => record?.entry?.size ?? 0));
    const record = top?.view.record;
    const isSettled = top && (top.settled || session.memory.tickets.knowsSettled(key, ballotIn(top.view)));
    const isPlain = !record?.intent?.staged && !isExpired(record?.entry ?? null, session.nowMs);
    const blocksRestore = session.restores !== undefined && Boolean(record?.intent);
    const lacksValue = body.valueBytes >= 0 && record?.entry?.value === null && folderOf(body, key) === null;
    return {
      key,
      size,
      contents: isSettled && isPlain && !lacksValue && !blocksRestore ? (record ?? NO_CONTENTS) : null,
    };
  });
  const ends = Array.from(replies.values(), ({ views, more }) => (more ? (views.at(-1)?.key ?? null) : null));
  const cuts = new Set([...replies.values()].flatMap((reply) => reply.cuts ?? []));
  return { candidates, horizon: earliest(body, ends), cuts, epoch: answer.epoch };
}

/** The first release looks only at the prefix, so its reply is about other keys. It is known by having no `cuts`. */
function understood(span: Span, replies: Replies<"scan">): Replies<"scan"> {
  return isPrefixOnly(span) ? replies : new Map([...replies].filter(([, { cuts }]) => cuts !== undefined));
}

function earliest(span: Span, keys: readonly (string | null)[]): string | null {
  return keys.filter((key) => key !== null).sort(orderOf(span))[0] ?? null;
}
