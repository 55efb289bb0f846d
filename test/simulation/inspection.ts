import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { type Epoch, namesOf, seated } from "../../protocol/epochs/epoch.ts";
import { replicaSites, type Site } from "../../protocol/epochs/sites.ts";
import { epochOf } from "../../protocol/values/ballot.ts";
import { decodeKey, isUserKey } from "../../protocol/values/keys.ts";
import type { Census } from "./census.ts";
import { describeEpoch } from "./narrator.ts";
import type { World } from "./world/world.ts";

interface Row {
  readonly key: Uint8Array;
  readonly ballot: string;
  readonly mark: string | null;
  readonly head: string | null;
}

function rowsAt(world: World, site: Site): Row[] {
  return world.node(site).sql.run<Row>("SELECT key, ballot, mark, head FROM records ORDER BY key");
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
      if (intent) left("an intent");
      if (entry && !isUserKey(key)) left("a transaction's record");
      if (entry?.expiresAtMs !== undefined && isUserKey(key)) left("a value that has expired");
      if (row.mark !== null && epochOf(JSON.parse(row.mark).ballot) === epoch.number) left("a stale mark");
      return entry ? `${key}@${row.ballot}` : [];
    });
    return `${live}`;
  });
  if (new Set(contents).size > 1) faults.push(`${describeEpoch(epoch)} has not converged:\n  ${contents.join("\n  ")}`);
  return faults;
}
