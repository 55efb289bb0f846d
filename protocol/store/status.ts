import {
  type Epoch,
  includes,
  isClosed,
  leaseMsOf,
  type Member,
  ruleOf,
  seated,
  UNKNOWN_EPOCH,
} from "../epochs/epoch.ts";
import { countRefusal } from "../epochs/shares.ts";
import { coordinatorSites, distinctSites, replicaSites, type Site } from "../epochs/sites.ts";
import { tolerance } from "../epochs/tolerance.ts";
import type { CallErrors } from "../network/call-errors.ts";
import type { Report } from "../network/messages.ts";
import { locate } from "../proposer/checks.ts";
import { visitShards } from "../proposer/layout.ts";
import type { Session } from "../proposer/session.ts";
import type { Failure } from "../values/failure.ts";
import type { NodeStatus, ShardStatus, StoreStatus } from "./status-types.ts";

/** A node that takes longer is shown as unreachable. */
export const WAIT_MS = 1000;

/** A look that begins late still gives the nodes a moment, which the ten seconds have room for. */
const waitMs = ({ remainingMs }: Session): number => Math.min(WAIT_MS, Math.max(remainingMs, WAIT_MS / 2));

type Reports = ReadonlyMap<string, Report>;

/** Asks the nodes themselves, so that it needs no quorum and no coordinator. */
export async function storeStatus(session: Session): Promise<StoreStatus | Failure> {
  const results = await visitShards(session, shardStatus);
  const refusal = countRefusal(session.config, session.counts);
  const status = { kind: "status", shards: results as ShardStatus[], ...(refusal !== null && { refusal }) } as const;
  return results.find((result) => "kind" in result) ?? status;
}

async function shardStatus(session: Session, shard: number): Promise<ShardStatus | Failure> {
  const { config } = session;
  const notes = Promise.all(
    coordinatorSites(config, shard).map((site) => session.callWithin(waitMs(session), site, { type: "lastCheck" })),
  );
  const silent = new Set<string>();
  const reports = new Map<string, Report>();
  let epoch: Epoch;
  let tries = 0;
  do {
    epoch = session.epoch(shard);
    await poll(session, epoch, reports, silent);
    const known = [...Array.from(reports.values(), ({ news }) => news), ...(await notes).map((note) => note?.epoch)];
    for (const news of known) {
      const refusal = news && session.learn(news);
      if (refusal) return refusal;
    }
    const located =
      session.epoch(shard).number === UNKNOWN_EPOCH ? await locate(session.leaving(WAIT_MS), shard) : null;
    if (located?.kind === "failed") return located;
  } while (session.epoch(shard).number !== epoch.number && ++tries < 3 && session.remainingMs > 0);

  const isKnown = epoch.number !== UNKNOWN_EPOCH;
  const members = [...epoch.replicas, ...epoch.voters];
  const live = new Set(
    [...reports].filter(([name, { incarnation }]) => includes(members, name, incarnation)).map(([name]) => name),
  );
  const serving = { has: (name: string) => live.has(name) && reports.get(name)?.vote === null };
  const checkedMs = Math.max(...(await notes).map((note) => note?.atMs ?? Number.NEGATIVE_INFINITY));
  const leaseMs = isKnown ? leaseMsOf(epoch) : null;
  return {
    shard,
    epoch: isKnown ? epoch.number : null,
    of: isKnown ? epoch.config.shards : null,
    shape: isKnown ? epoch.shape : null,
    available: !isClosed(epoch) && ruleOf(epoch).canRead(serving) && ruleOf(epoch).canWrite(serving),
    tolerates: tolerance(epoch, live),
    ...(leaseMs !== null && { leaseMs }),
    ...(isClosed(epoch) && { restoring: true }),
    lastCheck: Number.isFinite(checkedMs) ? new Date(checkedMs).toISOString() : null,
    ...(!isKnown && session.errors.summary !== null && { error: session.errors.summary }),
    changes: epoch.history,
    nodes: sitesOf(session, epoch).map((site) => nodeStatus(epoch, site, reports, session.errors)),
  };
}

/** Asks no node again that has been silent, or that has shown this very epoch. */
async function poll(session: Session, epoch: Epoch, reports: Map<string, Report>, silent: Set<string>): Promise<void> {
  const request = { type: "poll", epoch: epoch.number === UNKNOWN_EPOCH ? null : epoch, isCheck: false } as const;
  const isNeeded = ({ name }: Site): boolean => !silent.has(name) && reports.get(name)?.news?.number !== epoch.number;
  const sites = sitesOf(session, epoch).filter(isNeeded);
  const replies = await Promise.all(sites.map((site) => session.callWithin(waitMs(session), site, request)));
  for (const [index, { name }] of sites.entries()) {
    const reply = replies[index];
    if (reply) reports.set(name, reply);
    else silent.add(name);
  }
}

/** The declared replicas in their order, and then whoever else has a part in the epoch. */
function sitesOf(session: Session, epoch: Epoch): Site[] {
  return distinctSites([...replicaSites(session.config, epoch.shard), ...epoch.replicas, ...epoch.voters]);
}

function nodeStatus(epoch: Epoch, { name, role, region }: Site, reports: Reports, errors: CallErrors): NodeStatus {
  const report = reports.get(name);
  const error = report ? report.replica?.error : errors.of(name);
  const isNamed = (member: Member): boolean => member.name === name;
  const incarnation = report?.incarnation ?? ([...epoch.replicas, ...epoch.voters].find(isNamed)?.incarnation || null);
  const seat = epoch.replicas.findIndex(isNamed);
  const lags = seated(epoch.replicas).map((source) => {
    const feed = source.name === name ? undefined : reports.get(source.name)?.replica;
    return feed ? feed.head - (feed.delivered[incarnation ?? ""] ?? 0) : 0;
  });
  return {
    name,
    role: role === "witness" ? "witness" : "replica",
    region,
    incarnation,
    member: includes(role === "witness" ? epoch.voters : epoch.replicas, name, incarnation),
    reachable: report !== undefined,
    keys: report ? (report.replica?.keys ?? 0) : null,
    bytes: report ? (report.replica?.bytes ?? 0) : null,
    behind: role === "witness" ? 0 : Math.max(0, ...lags),
    calls: report ? (report.replica?.calls ?? 0) : null,
    ...(error !== undefined && { error }),
    ...(epoch.shape.kind === "grid" && seat >= 0 && { column: seat % epoch.shape.columns }),
    ...(report?.replica?.lease && { lease: report.replica.lease }),
  };
}
