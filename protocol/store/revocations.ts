// Each revoked token is a hidden key, and a write to the head key follows it. A router reads the head, and then lists
// the keys if the head has changed. Neither step needs a condition, so it all works in register mode too.

import { isUpgraded } from "../epochs/epoch.ts";
import { sleep } from "../network/host.ts";
import type { RevocationList } from "../proposer/revoked.ts";
import type { Session } from "../proposer/session.ts";
import { type Failure, failure } from "../values/failure.ts";
import { isRevocationKey, REVOCATIONS_HEAD, revocationKey } from "../values/keys.ts";
import { LIMITS } from "../values/limits.ts";
import type { Command, Listed, Put, Result } from "../values/operations.ts";
import { execute } from "./batch.ts";
import { list } from "./lists/list.ts";
import { readStale } from "./stale.ts";

export type Standing = { readonly kind: "valid" | "revoked" };

const VALID: Standing = { kind: "valid" };
const REVOKED: Standing = { kind: "revoked" };

/** From when a list was asked for. The last second of the promised five is for a clock that lags or is set back. */
const USABLE_MS = 4000;
const REFRESH_AFTER_MS = 3000;

/** Each request has its own reading of the clock, so a list may seem to come from a moment ahead. */
const MOST_AHEAD_MS = 500;

/** How long others leave the reading to whoever began it, and how often they look whether it has finished. */
const TURN_MS = 1000;
const LOOK_MS = 10;

/** How long a request that needs no quorum waits for one, and how long after a failure such requests do not wait. */
const PATIENCE_MS = 1500;
const OUTAGE_MS = 2000;

/** A router whose clock is behind takes a token for longer. */
const KEPT_PAST_EXPIRY_MS = 24 * 3_600_000;

const PREFIX = revocationKey("");
const MARK: Put = { kind: "put", value: new Uint8Array(), contentType: "application/octet-stream" };

const NOT_UPGRADED = failure(
  "no_quorum",
  "Revoking a token needs replicas that run this release. A deploy is under way: try again in a few minutes, " +
    'when status shows the change "moved to the new release". To stop every token now, change COTERIE_TOKEN.',
);

/** Once this has succeeded, no list that is asked for lacks the id until the token has expired. It is safe to repeat. */
export async function revoke(session: Session, id: string, expiresAtMs: number): Promise<Standing | Failure> {
  const { host, memory } = session;
  // The scan also shows the router every shard's epoch.
  const earlier = await list(session, { prefix: PREFIX, after: null, limit: LIMITS.pageKeys, values: false });
  if (earlier.kind === "failed") return earlier;
  if (!session.shards.every((shard) => isUpgraded(session.epoch(shard)))) return NOT_UPGRADED;

  const untilMs = expiresAtMs + KEPT_PAST_EXPIRY_MS;
  // The key has no expiry, since a while in which most clocks are far ahead would then bring the token back.
  const stored = await run(session, revocationKey(id), { ...MARK, metadata: String(untilMs) });
  if (stored.kind === "failed") return stored;
  memory.revocations?.ids.add(id);
  const announced = await announceRevocations(session);
  if (announced.kind === "failed") {
    return failure("outcome_unknown", `Some routers may still take the token, so revoke it again. ${announced.detail}`);
  }
  // If even this token seems long expired, it may be the clocks that are wrong.
  if (untilMs > session.nowMs) host.background(deleteLapsed(session.renewed(), earlier.keys));
  return REVOKED;
}

/** Has every router list the revoked tokens anew. */
export function announceRevocations(session: Session): Promise<Result> {
  return run(session, REVOCATIONS_HEAD, MARK);
}

/** Goes by a list that was asked for no more than `USABLE_MS` before this call, and fails if there is none to be had. */
export async function standingOf(session: Session, id: string): Promise<Standing | Failure> {
  if (session.memory.revocations?.ids.has(id)) return REVOKED;
  const current = usableList(session) ?? (await awaitedList(session));
  if ("kind" in current) {
    return failure(
      current.code,
      `The list of revoked tokens cannot be read, so only the admin token is served. ${current.detail}`,
    );
  }
  return current.ids.has(id) ? REVOKED : VALID;
}

/** For requests that need no quorum. While the list cannot be read, it takes the word of one replica. */
export async function likelyStandingOf(session: Session, id: string): Promise<Standing | Failure> {
  const { host, memory } = session;
  const briefly = (): Session => session.leaving(Math.max(0, session.remainingMs - PATIENCE_MS));
  if (memory.revocations?.ids.has(id)) return REVOKED;
  if (isUsable(session) || !memory.revoking.has("outage", host.now())) {
    const standing = await standingOf(briefly(), id);
    if (standing.kind !== "failed") return standing;
    memory.revoking.set("outage", host.now(), OUTAGE_MS);
  }
  if (memory.vouchedFor.has(id, host.now())) return VALID;
  const askedMs = host.now();
  const result = await readStale(briefly(), revocationKey(id));
  if (result.kind === "failed") return result;
  if (result.kind === "found") return REVOKED;
  memory.vouchedFor.set(id, askedMs, OUTAGE_MS);
  return VALID;
}

function ageMs({ host, memory }: Session): number {
  const age = host.now() - (memory.revocations?.askedMs ?? Number.NEGATIVE_INFINITY);
  return age < -MOST_AHEAD_MS ? Number.POSITIVE_INFINITY : age;
}

const isUsable = (session: Session): boolean => ageMs(session) < USABLE_MS;

/** Starts on the next list in good time, so that steady traffic never waits for one. */
function usableList(session: Session): RevocationList | null {
  if (!isUsable(session)) return null;
  const { host, memory } = session;
  if (ageMs(session) >= REFRESH_AFTER_MS && memory.revoking.claim("reading", host.now(), TURN_MS)) {
    host.background(readList(session.aside()));
  }
  return memory.revocations;
}

/** Whoever is reading may die, so the others look at the memory by their own timers, and then read for themselves. */
async function awaitedList(session: Session): Promise<RevocationList | Failure> {
  const { host, memory } = session;
  for (let waitedMs = 0; waitedMs < TURN_MS; waitedMs += LOOK_MS) {
    if (memory.revoking.claim("reading", host.now(), TURN_MS)) break;
    await sleep(host, LOOK_MS);
    const read = usableList(session);
    if (read !== null) return read;
  }
  return readList(session);
}

async function readList(session: Session): Promise<RevocationList | Failure> {
  const { host, memory } = session;
  const askedMs = host.now();
  const found = await run(session, REVOCATIONS_HEAD, { kind: "get" });
  if (found.kind === "failed") return found;
  const head = found.kind === "found" ? found.version : null;
  const known = memory.revocations;
  const ids = head === null ? new Set<string>() : head === known?.head ? known.ids : await revokedIds(session);
  if ("kind" in ids) return ids;
  const read = { askedMs, head, ids };
  if (host.now() - askedMs <= ageMs(session)) memory.revocations = read;
  return read;
}

async function revokedIds(session: Session): Promise<Set<string> | Failure> {
  const ids = new Set<string>();
  let after: string | null = null;
  // The session's deadline ends it.
  do {
    const page = await list(session, { prefix: PREFIX, after, limit: LIMITS.pageKeys, values: false });
    if (page.kind === "failed") return page;
    for (const { key } of page.keys) if (isRevocationKey(key)) ids.add(key.slice(PREFIX.length));
    after = page.after;
  } while (after !== null);
  return ids;
}

/** Each revocation clears away those that are no longer needed. */
function deleteLapsed(session: Session, listed: readonly Listed[]): Promise<Result[]> {
  const lapsed = listed.filter(({ key, metadata }) => isRevocationKey(key) && Number(metadata) < session.nowMs);
  return execute(
    session,
    lapsed.map(({ key }) => ({ key, command: { kind: "delete" } })),
  );
}

async function run(session: Session, key: string, command: Command): Promise<Result> {
  return (await execute(session, [{ key, command }]))[0] as Result;
}
