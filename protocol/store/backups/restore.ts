// A restore takes every shard through four epochs: announced, closed, loading, and open again. No shard loads until all
// are closed and empty, and none opens until all have every line. Each step can be repeated.
//
// A request to close a shard can outlive the run that sent it. It is sent only for an epoch that already shows the
// restore, so a later run that is refused knows which epochs it must end for the store to stay open.

import { type Epoch, isClosed, type Restore } from "../../epochs/epoch.ts";
import { requestCheck } from "../../proposer/checks.ts";
import { coverAllKeys } from "../../proposer/layout.ts";
import { noQuorum } from "../../proposer/no-quorum.ts";
import { persist } from "../../proposer/persist.ts";
import { extraMs, readQuorum, writeQuorum } from "../../proposer/plans.ts";
import type { Session } from "../../proposer/session.ts";
import { ballotOf, bidOf, digits, epochOf, partsOf, versionOf } from "../../values/ballot.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { type KeyRecord, recordBytes, storedEntry } from "../../values/record.ts";
import { asRound } from "../../values/time.ts";
import { list } from "../lists/list.ts";
import { announceRevocations } from "../revocations.ts";
import { probeAll } from "./sources.ts";
import type { BackupFacts, RestoreStage, Saved } from "./types.ts";

/** The store that was backed up may have gone on for a while, and given out versions that clients still hold. */
const LEAP = 1000;

const MOST_TRIES = 4;
const WRITER = digits(0, 11);

const AGAIN = failure("no_quorum", "A shard was changing its replicas, so the restore could not go on. Run it again.");
const CATCHING_UP = failure(
  "no_quorum",
  "The replicas are still comparing what they hold. Ask again until they are done.",
);
const RECOVERED = failure(
  "conflict",
  'The store was recovered during this restore, and may have lost lines. Empty it with "coterie destroy", and restore again.',
);
const NOT_LOADING = failure("conflict", "The store is not being restored from this backup. Run the restore again.");

/** Closes an empty store for loading, or takes up a restore of the same backup where it stopped. */
export async function beginRestore(open: Session, backup: BackupFacts): Promise<RestoreStage | Failure> {
  const { name, mode } = open.config;
  if (mode === "register" && backup.mode !== "register") {
    return failure(
      "unsupported",
      `Store "${name}" is in register mode, which has no expiry and could give no versions above this backup's. Restore into a store in consensus mode.`,
    );
  }
  const session = open.restoring(backup.id);
  const first = await epochsOf(open);
  // Shards answer at different moments. Once one has been seen loading, none can still show an earlier restore's end.
  const found = "kind" in first || !first.some((epoch) => isLoading(epoch, backup.id)) ? first : await epochsOf(open);
  if ("kind" in found) return found;
  const loading = found.filter(({ restore }) => restore?.stage === "loading");
  if (loading.some(({ restore }) => restore?.backup !== backup.id)) {
    return failure(
      "conflict",
      `Store "${name}" holds part of another backup. Run that restore again, or empty the store with "coterie destroy".`,
    );
  }
  if (found.some(hasLostLines)) return RECOVERED;
  if (loading.length === found.length) return { kind: "loading" };
  if (loading.length > 0 && found.some(({ restore }) => restore?.stage === "done")) return { kind: "loaded" };

  // Looking first spares a store in use from being closed at all.
  const early = found.some(isClosed) ? null : await unlessEmpty(open);
  if (early) return early.code === "conflict" ? refuse(open, found, early) : early;
  const announced = await amendAll(open, found, (epoch) =>
    isClosed(epoch) ? epoch.restore : { backup: backup.id, stage: "announced" },
  );
  if ("kind" in announced) return announced;
  const closed = await amendAll(open, announced, ({ restore }) =>
    restore?.stage === "loading" ? restore : { backup: backup.id, stage: "closed" },
  );
  if ("kind" in closed) return closed;
  // A shard that is loading has had no line yet, or all of them would be loading.
  const late = await unlessEmpty(session);
  if (late?.code === "conflict") {
    open.host.trace("restore.reopened");
    return refuse(open, closed, late);
  }
  if (late) return late;

  const above = backup.lastVersion === null ? 0 : epochOf(backup.lastVersion) + LEAP;
  const loads = await amendAll(open, closed, ({ number, restore }) =>
    restore?.stage === "loading"
      ? restore
      : { backup: backup.id, stage: "loading", epoch: Math.max(number + 1, above) },
  );
  return "kind" in loads ? loads : { kind: "loading" };
}

/** Opens the shards first. One that is loading stays closed, since another run may be about to send it lines. */
async function refuse(open: Session, epochs: readonly Epoch[], refusal: Failure): Promise<Failure> {
  const opened = await amendAll(open, epochs, ({ restore }) => (isBeforeLoading(restore) ? undefined : restore));
  if ("kind" in opened) return opened;
  if (!opened.some(isClosed)) return refusal;
  return failure(
    "conflict",
    `Store "${open.config.name}" was written to during an interrupted restore, and some of its shards stay closed. Save what was written. Then delete it, or empty the store with "coterie destroy", and restore again.`,
  );
}

/**
 * Stores lines, of which the first is the backup's `index`-th. A line's place gives its ballot, so lines may come in
 * any order and any number of times.
 */
export async function load(
  open: Session,
  id: string,
  index: number,
  lines: readonly Saved[],
): Promise<RestoreStage | Failure> {
  const session = open.restoring(id);
  const found = session.shards.every((shard) => isLoading(session.epoch(shard), id)) ? [] : await epochsOf(open);
  if ("kind" in found) return found;
  const placed = lines.map((line, offset) => ({ line, place: index + offset }));
  const byShard = Map.groupBy(placed, ({ line }) => session.shardOf(line.key));
  const failures = await session.parallel([...byShard], async (branch, [shard, ofShard]) => {
    const epoch = branch.epoch(shard);
    if (!isLoading(epoch, id)) return NOT_LOADING;
    const items = ofShard.map(({ line, place }) => ({ key: line.key, record: recordOf(epoch, line, place) }));
    const bytes = items.reduce((total, { record }) => total + recordBytes(record), 0);
    const answer = await persist(branch, shard, {
      type: "store",
      body: () => ({ items, loadedIn: epoch.restore?.epoch }),
      ...writeQuorum(branch, epoch, false),
      extraMs: extraMs(items.length, bytes),
    });
    if (answer.kind === "failed") return answer;
    if (![...answer.replies.values()].some(({ full }) => full)) return null;
    return failure("storage_full", `Shard ${shard} is full. Restore into a store with more shards.`);
  });
  return failures.find((result) => result !== null) ?? { kind: "loading" };
}

/** Opens the store. The caller vouches that every line has been loaded. */
export async function finishRestore(open: Session, id: string): Promise<RestoreStage | Failure> {
  const found = await epochsOf(open);
  if ("kind" in found) return found;
  if (found.some(({ restore }) => restore?.backup !== id || isBeforeLoading(restore))) return NOT_LOADING;
  if (found.some(hasLostLines)) return RECOVERED;
  // Once any shard is open, this has been done.
  const revoked = found.every(isClosed) ? await announceRevocations(open.restoring(id)) : null;
  if (revoked?.kind === "failed") return revoked;
  const opened = await amendAll(open, found, ({ restore }) => ({ ...(restore as Restore), stage: "done" }));
  return "kind" in opened ? opened : { kind: "restored" };
}

function isBeforeLoading(restore: Restore | undefined): boolean {
  return restore?.stage === "announced" || restore?.stage === "closed";
}

function isLoading({ restore }: Epoch, id: string): boolean {
  return restore?.stage === "loading" && restore.backup === id;
}

function hasLostLines({ restore, recovered = 0 }: Epoch): boolean {
  return restore?.stage === "loading" && recovered > (restore.epoch as number);
}

/** A register's version is its ballot, and a later line's is never lower. */
function recordOf({ config, restore }: Epoch, { version, entry }: Saved, place: number): KeyRecord {
  const ballot =
    config.mode === "register" && version !== null
      ? partsOf(version).ballot
      : ballotOf(config.mode === "register" ? 0 : (restore?.epoch as number), bidOf(asRound(place), WRITER));
  const contents = { version: version ?? versionOf(ballot, 0), entry: entry && storedEntry(entry) };
  return { ballot, ...contents, intent: null, receipts: "" };
}

/** Null if the store has no key. */
async function unlessEmpty(session: Session): Promise<Failure | null> {
  const { name, mode } = session.config;
  const cure = `Restore into a new store, or empty this one with "coterie destroy".`;
  const notEmpty = failure("conflict", `Store "${name}" is not empty. ${cure}`);
  for (let after: string | null = ""; after !== null; ) {
    const page = await list(session, { prefix: "", after, limit: 1, values: false }, Number.POSITIVE_INFINITY);
    if (page.kind === "failed") return page;
    if (page.keys.length > 0) return notEmpty;
    after = page.after;
  }
  if (mode !== "register") return null;
  const body = { prefix: "", after: null, limit: 1, valueBytes: -1 };
  const scans = await coverAllKeys(session, (branch, shard) =>
    persist(branch, shard, { type: "scan", body: () => body, ...readQuorum(branch) }),
  );
  if ("kind" in scans) return scans;
  for (const scan of scans) {
    if ([...scan.replies.values()].every(({ views }) => views.length === 0)) continue;
    return failure("conflict", `Store "${name}" remembers deleted keys, which would hide the backup's. ${cure}`);
  }
  return null;
}

function epochsOf(session: Session): Promise<Epoch[] | Failure> {
  return probeAll(session.restoring(null));
}

/** An amendment holds only for the epoch that it was chosen in, so one that comes late does nothing. */
async function amendAll(
  session: Session,
  epochs: readonly Epoch[],
  restoreOf: (epoch: Epoch) => Restore | undefined,
): Promise<Epoch[] | Failure> {
  const same = (a: Restore | undefined, b: Restore | undefined): boolean =>
    a?.backup === b?.backup && a?.stage === b?.stage;
  const amended = await session.parallel(epochs, async (branch, epoch) => {
    const { shard } = epoch;
    const restore = restoreOf(epoch);
    for (let tries = 0; !same(branch.epoch(shard).restore, restore); tries++) {
      if (branch.epoch(shard).number !== epoch.number || tries === MOST_TRIES) return AGAIN;
      const checked = await requestCheck(branch, shard, "now", { of: epoch.number, restore });
      if (checked?.kind === "failed") return checked;
      if (checked === null || checked.state === "stuck") return noQuorum(branch, shard);
      if (checked.state === "working" && !checked.lacksQuorum) return CATCHING_UP;
    }
    const now = branch.epoch(shard);
    // It may have split since the shards were listed, and its children would be left open.
    const isUnderWay = restore !== undefined && restore.stage !== "done";
    return isUnderWay && now.config.shards !== epoch.config.shards ? AGAIN : now;
  });
  return allOr(amended);
}

function allOr(results: readonly (Epoch | Failure)[]): Epoch[] | Failure {
  return results.find((result) => "kind" in result) ?? (results as Epoch[]);
}
