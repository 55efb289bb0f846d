import type { View } from "../network/messages.ts";
import { ballotIn, EMPTY_VIEW, highestOf } from "../network/views.ts";
import { Allowance } from "../proposer/allowance.ts";
import { untagged } from "../proposer/job.ts";
import { persist } from "../proposer/persist.ts";
import { extraMs, readQuorum } from "../proposer/plans.ts";
import type { Session } from "../proposer/session.ts";
import type { Failure } from "../values/failure.ts";
import { compareKeys } from "../values/keys.ts";
import { LIMITS } from "../values/limits.ts";
import type { Listed, ListQuery, Page } from "../values/operations.ts";
import { type Contents, isExpired, storedEntry } from "../values/record.ts";
import { runPastIntents } from "./transactions/intents.ts";

/** A stretch of tombstones ends a page early rather than use up the request's calls. */
const MOST_SCANS = 6;
const MOST_CALLS = 400;

/** A key that a scan has shown. If its contents are null, only a read can tell what it holds. */
interface Candidate {
  readonly key: string;
  contents: Contents | null;
  readonly size: number;
}

interface Scanned {
  readonly candidates: Candidate[];
  /** Keys past this one may have been missed. Null at the end. */
  readonly horizon: string | null;
}

/** Each entry is linearizable. The page as a whole is not a snapshot. */
export async function list(session: Session, query: ListQuery): Promise<Page | Failure> {
  const keys: Listed[] = [];
  let { after } = query;
  let bytes = 0;
  for (let scans = 0; scans < MOST_SCANS && (scans === 0 || session.calls < MOST_CALLS); scans++) {
    // One more than is wanted tells a last page from a full one. Later scans have met tombstones, and reach further.
    const wanted = scans === 0 ? query.limit + 1 : Math.min(LIMITS.pageKeys, (query.limit + 1) * 4 ** scans);
    const scanned = await scanShards(session, { ...query, after }, wanted);
    if ("kind" in scanned) return scanned;

    // A read fetches the value whether or not it is listed.
    const costOf = ({ contents, size }: Candidate): number => (query.values || contents === null ? size : 0);
    const taken: Candidate[] = [];
    let room = query.limit - keys.length;
    for (const candidate of scanned.candidates) {
      const mayBeListed = candidate.contents?.entry !== null;
      bytes += costOf(candidate);
      if (mayBeListed && (room-- === 0 || bytes > LIMITS.messageBytes)) break;
      taken.push(candidate);
    }
    const cause = await confirm(session, taken);
    if (cause) return cause;

    for (const { key, contents } of taken) {
      // Values have grown since the scan, past what one request may read.
      if (contents === null) return { kind: "page", keys, after: after ?? "" };
      after = key;
      if (contents.entry === null || contents.version === null) continue;
      const { value, ...head } = contents.entry;
      keys.push({ key, version: contents.version, ...head, ...(query.values && value && { value }) });
    }
    const isComplete = taken.length === scanned.candidates.length;
    if (isComplete && scanned.horizon === null) return { kind: "page", keys, after: null };
    if (bytes > LIMITS.messageBytes || (!isComplete && keys.length === query.limit)) break;
  }
  return { kind: "page", keys, after: after ?? "" };
}

/** Merges the shards' keys, as far as the shortest full reply reaches. */
async function scanShards(session: Session, query: ListQuery, wanted: number): Promise<Scanned | Failure> {
  const { shards } = session.config;
  const limit = shards === 1 ? wanted : Math.min(wanted, Math.ceil((1.5 * wanted) / shards) + 16);
  const results = await session.parallel(session.shards, (branch, shard) => scanShard(branch, shard, query, limit));
  const scans: Scanned[] = [];
  for (const result of results) {
    if ("kind" in result) return result;
    scans.push(result);
  }
  const horizon = lowest(scans.map((scan) => scan.horizon));
  const candidates = scans
    .flatMap((scan) => scan.candidates)
    .filter(({ key }) => horizon === null || compareKeys(key, horizon) <= 0);
  return { candidates: candidates.sort((a, b) => compareKeys(a.key, b.key)), horizon };
}

async function scanShard(
  session: Session,
  shard: number,
  { prefix, after, values }: ListQuery,
  limit: number,
): Promise<Scanned | Failure> {
  const { host } = session;
  const body = { prefix, after, limit, valueBytes: values ? host.tuning.inlineBytes : -1 };
  const answer = await persist(session, shard, {
    type: "scan",
    body: () => body,
    ...readQuorum(session),
    extraMs: extraMs(limit, 0),
  });
  if (answer.kind === "failed") return answer;

  const byKey = new Map<string, Map<string, View>>();
  for (const [name, { views }] of answer.replies) {
    for (const view of views) {
      const ofKey =
        byKey.get(view.key) ?? new Map(Array.from(answer.replies.keys(), (replica) => [replica, EMPTY_VIEW]));
      byKey.set(view.key, ofKey.set(name, view));
    }
  }
  const candidates = Array.from(byKey, ([key, views]): Candidate => {
    const top = highestOf(answer.epoch, views);
    const size = Math.max(...Array.from(views.values(), ({ record }) => record?.entry?.size ?? 0));
    const record = top?.view.record;
    const isSettled = top && (top.settled || session.memory.tickets.knowsSettled(key, ballotIn(top.view)));
    const isPlain = !record?.intent?.staged && !isExpired(record?.entry ?? null, session.nowMs);
    const lacksValue = values && record?.entry?.value === null;
    return {
      key,
      size,
      contents: isSettled && isPlain && !lacksValue ? (record ?? { version: null, entry: null }) : null,
    };
  });
  const ends = Array.from(answer.replies.values(), ({ views, more }) => (more ? (views.at(-1)?.key ?? null) : null));
  return { candidates, horizon: lowest(ends) };
}

/** Reads the keys that the scan could not decide, all in the same rounds. */
async function confirm(session: Session, candidates: readonly Candidate[]): Promise<Failure | null> {
  const doubtful = candidates.filter(({ contents }) => contents === null);
  if (doubtful.length === 0) return null;
  session.host.trace("list.confirmed");
  const allowance = new Allowance(2 * LIMITS.messageBytes);
  const jobs = doubtful.map(({ key }) => untagged(key, { kind: "get" }, { allowance }));
  await runPastIntents(session, jobs);
  for (const [index, candidate] of doubtful.entries()) {
    const result = jobs[index]?.result(0);
    if (result?.kind === "found") candidate.contents = { version: result.version, entry: storedEntry(result.entry) };
    else if (result?.kind === "absent") candidate.contents = { version: null, entry: null };
    else if (result?.kind === "failed" && result.code !== "too_large") return result;
  }
  return null;
}

function lowest(keys: readonly (string | null)[]): string | null {
  return keys.filter((key) => key !== null).sort(compareKeys)[0] ?? null;
}
