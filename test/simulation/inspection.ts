import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { type Epoch, namesOf, seated } from "../../protocol/epochs/epoch.ts";
import { owns } from "../../protocol/epochs/shares.ts";
import { replicaSites, type Site } from "../../protocol/epochs/sites.ts";
import { Receipts } from "../../protocol/values/at-most-once.ts";
import { epochOf } from "../../protocol/values/ballot.ts";
import { decodeKey, isRevocationKey, isUserKey, REVOCATIONS_HEAD } from "../../protocol/values/keys.ts";
import type { Census } from "./census.ts";
import { describeEpoch } from "./narrator.ts";
import type { World } from "./world/world.ts";

interface Row {
  readonly key: Uint8Array;
  readonly ballot: string;
  readonly mark: string | null;
  readonly head: string | null;
  readonly receipts: string | null;
}

function rowsAt(world: World, site: Site): Row[] {
  const { sql } = world.node(site);
  // A node that was wiped has no tables until it is called.
  if (sql.run("SELECT 1 FROM sqlite_master WHERE name = 'records'").length === 0) return [];
  return sql.run<Row>("SELECT key, ballot, mark, head, receipts FROM records ORDER BY key");
}

const rowsIn = (world: World, { replicas }: Epoch): Row[] => seated(replicas).flatMap((site) => rowsAt(world, site));

export const rowCount = (world: World, epoch: Epoch): number => rowsIn(world, epoch).length;

/** The stale marks of this epoch, at any of its replicas. */
export function marksIn(world: World, epoch: Epoch): { key: string; holders: readonly string[] }[] {
  return rowsIn(world, epoch).flatMap((row) => {
    const mark = row.mark === null ? null : JSON.parse(row.mark);
    return mark && epochOf(mark.ballot) === epoch.number ? { key: decodeKey(row.key), holders: mark.holders } : [];
  });
}

export function keysWithIntents(world: World, epoch: Epoch): string[] {
  return rowsIn(world, epoch).flatMap(({ key, head }) => (JSON.parse(head ?? "{}").intent ? decodeKey(key) : []));
}

/** The highest stamp of a receipt that the key has dropped, at any replica. */
export function forgottenMs(world: World, epoch: Epoch, key: string): number {
  const rows = rowsIn(world, epoch).filter((row) => decodeKey(row.key) === key);
  return Math.max(epoch.purge.beforeMs, ...rows.map(({ receipts }) => Receipts.forgottenIn(receipts ?? "")));
}

/** Every row at the epoch's replicas that a store at rest has no use for. */
export function garbage(world: World, epoch: Epoch): string[] {
  const { mode } = epoch.config;
  return seated(epoch.replicas).flatMap((replica) => {
    const count = (table: string): number =>
      world.node(replica).sql.run<{ n: number }>(`SELECT count(*) AS n FROM ${table}`)[0].n;
    const left = rowsAt(world, replica).flatMap(({ key, head }) => {
      if (head !== null && (mode === "register" || JSON.parse(head).entry)) return [];
      return `${head === null ? "a promise" : "a tombstone"} at ${JSON.stringify(decodeKey(key))}`;
    });
    if (count("staged") > 0) left.push("a staged value");
    if (count("patch_log") > world.tuning.patchLogEntries) left.push("an overlong patch log");
    return left.map((what) => `${replica.name} has ${what}`);
  });
}

/** Whether the epoch is what the declaration asks for, with nobody missing and no stand-in. */
export function hasDeclaredShape(census: Census, config: StoreConfig, shard: number): boolean {
  const epoch = census.latest(shard);
  if (JSON.stringify(epoch?.config) !== JSON.stringify(config)) return false;
  const present = (members: Epoch["replicas"]) => namesOf(seated(members).filter((member) => !census.isLost(member)));
  const isHome = `${present(epoch.replicas).sort()}` === `${namesOf(replicaSites(config, shard)).sort()}`;
  return isHome && present(epoch.voters).length === config.witnesses;
}

/** Looks inside the replicas of a store at rest, for differences and for anything that was left unfinished. */
export function untidiness(world: World, epoch: Epoch): string[] {
  const faults: string[] = [];
  const contents = seated(epoch.replicas).map((replica) => {
    const live = rowsAt(world, replica).flatMap((row) => {
      const key = decodeKey(row.key);
      const { entry, intent } = JSON.parse(row.head ?? "{}");
      const left = (what: string) => faults.push(`${replica.name} still has ${what} at ${JSON.stringify(key)}`);
      if (!owns(epoch, key)) left("another shard's row");
      if (intent) left("an intent");
      const isKept = isUserKey(key) || isRevocationKey(key) || key === REVOCATIONS_HEAD;
      if (entry && !isKept) left("a transaction's record");
      if (entry?.expiresAtMs !== undefined && isUserKey(key)) left("a value that has expired");
      if (row.mark !== null && epochOf(JSON.parse(row.mark).ballot) === epoch.number) left("a stale mark");
      return entry ? `${key}@${row.ballot}` : [];
    });
    return `${live}`;
  });
  if (new Set(contents).size > 1) faults.push(`${describeEpoch(epoch)} has not converged:\n  ${contents.join("\n  ")}`);
  return faults;
}
