import { type Share, shareOf } from "../../epochs/shares.ts";
import { sleep } from "../../network/host.ts";
import { ELSEWHERE } from "../../proposer/persist.ts";
import type { Answered } from "../../proposer/round.ts";
import type { Session } from "../../proposer/session.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { type Aim, follow } from "./follow.ts";
import { Lines } from "./lines.ts";
import { SHARD_START, scanPage } from "./scan.ts";
import { areQuorum, probe, probeAll, Sources } from "./sources.ts";
import type { BackupCursor, BackupStep, Source } from "./types.ts";

/** While scanning. A delete stays in the feed for minutes. */
const FOLLOW_EVERY_MS = 20_000;

/** How many times sources may fail, or marks get in the way, before the backup begins again with others. */
const MOST_MISSES = 4;
const MOST_MARKED = 4;

const PAUSE_MS = 250;

const SPLIT = "a shard has split";

const HOLDER_AWAY = failure(
  "no_quorum",
  "A patched value is held only by replicas that did not answer the backup. Status shows which. Try again when they are back.",
);

const START: BackupCursor = {
  shares: [],
  sources: [],
  scan: SHARD_START,
  undecided: [],
  caughtUpMs: null,
  triedMs: null,
  misses: 0,
  marked: 0,
  isWide: false,
};

/**
 * One step of a backup, which begins with a null cursor. It copies one read quorum of each shard as it stands, and
 * writes nothing. After a failure, or a lost answer, the same cursor can be given again.
 */
export async function backUp(session: Session, given: BackupCursor | null): Promise<BackupStep | Failure> {
  const cursor = given ?? START;
  const { shares, sources, scan, caughtUpMs } = cursor;
  const { host } = session;
  if (sources.length === 0) return begin(session, cursor);
  const shards = sources.map((all, index) => new Sources(session, shares[index] as Share, all));
  const lines = new Lines(cursor.undecided);
  if (scan === null || caughtUpMs === null || Math.abs(host.now() - caughtUpMs) > FOLLOW_EVERY_MS) {
    return followStep(session, cursor, shards, lines);
  }
  const next = await scanPage(session, shards.at(-1) as Sources, scan, lines);
  if (next === null) return missed(session, cursor);
  if (next !== "end") return step(lines, { ...cursor, scan: next });
  return sources.length === shares.length ? step(lines, { ...cursor, scan: null }) : beginShard(session, cursor, lines);
}

async function begin(session: Session, cursor: BackupCursor): Promise<BackupStep | Failure> {
  const epochs = await probeAll(session);
  return "kind" in epochs ? epochs : beginShard(session, { ...cursor, shares: epochs.map(shareOf) }, new Lines([]));
}

/** Chooses the next shard's sources, and notes the ends of their feeds before anything is read from them. */
async function beginShard(session: Session, cursor: BackupCursor, lines: Lines): Promise<BackupStep | Failure> {
  const share = cursor.shares[cursor.sources.length] as Share;
  const quorum = await probe(session, share.shard, cursor.isWide);
  if (hasSplit(share, quorum)) return startOver(session, cursor, SPLIT);
  if (quorum.kind === "failed") return quorum;
  const chosen = quorum.epoch.replicas.flatMap(({ name, incarnation }) =>
    incarnation !== null && quorum.replies.has(name) ? { name, incarnation } : [],
  );
  const body = { afterSeq: 0, limit: 0, among: [], keys: [] };
  const answer = await new Sources(session, share, chosen).ask("survey", () => body);
  if (answer === null) return { kind: "step", saved: [], cursor };
  const sources = chosen.map((source): Source => ({ ...source, seq: answer.replies.get(source.name)?.head as number }));
  const caughtUpMs = cursor.caughtUpMs ?? session.host.now();
  return step(lines, { ...cursor, sources: [...cursor.sources, sources], scan: SHARD_START, caughtUpMs });
}

async function followStep(
  session: Session,
  cursor: BackupCursor,
  shards: readonly Sources[],
  lines: Lines,
): Promise<BackupStep | Failure> {
  const { host } = session;
  const aim = aimOf(session, cursor);
  if (aim === "follow" && cursor.scan === null && cursor.caughtUpMs !== null) await sleep(host, PAUSE_MS);
  const followed = await follow(session, shards, cursor.scan, aim, lines);
  const triedMs = aim === "follow" ? cursor.triedMs : aim === "hold" ? host.now() : 0;
  if (followed === null) return missed(session, { ...cursor, triedMs });
  const { sources, state } = followed;
  if (state === "purged") return startOver(session, cursor, "it fell so far behind that deletes were forgotten");
  if (state === "ended") return step(lines, null);

  const marked = cursor.marked + Number(state === "marked");
  if (state === "marked") host.trace("backup.marked");
  if (state === "marked" && marked > MOST_MARKED) {
    if (cursor.isWide) return HOLDER_AWAY;
    return startOver(session, { ...cursor, isWide: true }, "patches kept going to other replicas than it copied");
  }
  return step(lines, { ...cursor, sources, triedMs, marked, caughtUpMs: state === "behind" ? null : host.now() });
}

/** A quiet store needs no hold. After one, the replicas get their rest, so that they all take the next together. */
function aimOf({ host }: Session, { scan, caughtUpMs, triedMs }: BackupCursor): Aim {
  if (scan !== null) return "follow";
  if (triedMs === null) return "end";
  const isRested = Math.abs(host.now() - triedMs) > host.tuning.holdMs + host.tuning.holdRestMs;
  return caughtUpMs !== null && isRested ? "hold" : "follow";
}

/** Lines are true only of the sources that they came from, so a backup that loses one loses them all. */
async function missed(session: Session, cursor: BackupCursor): Promise<BackupStep | Failure> {
  const shares = cursor.shares.slice(0, cursor.sources.length);
  const quorums = await Promise.all(shares.map(({ shard }) => probe(session, shard)));
  for (const [index, quorum] of quorums.entries()) {
    if (hasSplit(shares[index] as Share, quorum)) return startOver(session, cursor, SPLIT);
    if (quorum.kind === "failed") return quorum;
    const isLost = cursor.misses >= MOST_MISSES || !areQuorum(quorum.epoch, cursor.sources[index] ?? []);
    if (isLost) return startOver(session, cursor, "a replica that it was copying has gone");
  }
  await sleep(session.host, Math.max(0, Math.min(session.remainingMs, PAUSE_MS * 2 ** cursor.misses)));
  return { kind: "step", saved: [], cursor: { ...cursor, misses: cursor.misses + 1 } };
}

function hasSplit({ shards }: Share, quorum: Answered<"read"> | Failure): boolean {
  return quorum.kind === "failed" ? quorum === ELSEWHERE : quorum.epoch.config.shards !== shards;
}

function startOver({ host, config }: Session, { isWide }: BackupCursor, why: string): BackupStep {
  host.trace("backup.started-over", { store: config.name, why });
  return { kind: "step", startsOver: why, saved: [], cursor: { ...START, isWide } };
}

function step({ saved, undecided }: Lines, cursor: BackupCursor | null): BackupStep {
  return { kind: "step", saved, cursor: cursor && { ...cursor, undecided: [...undecided], misses: 0 } };
}
