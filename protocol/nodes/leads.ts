import type { StoreConfig } from "../epochs/config.ts";
import type { Epoch } from "../epochs/epoch.ts";
import { childrenOf } from "../epochs/shares.ts";
import { distinctSites, type Site } from "../epochs/sites.ts";
import type { Sql } from "../network/host.ts";
import type { Vote } from "../network/messages.ts";
import { hasCells } from "./cells.ts";
import { FIRST_EPOCH_CELL } from "./coordinator/founder.ts";
import type { Notes } from "./coordinator/notes.ts";
import { siteOf } from "./coordinator/succession.ts";

/** What a node's storage tells about the rest of its store. */
export interface Leads {
  readonly configs: readonly StoreConfig[];
  readonly sites: readonly Site[];
  /** The highest number that it knows of, or -1. */
  readonly epoch: number;
}

/** Reads the cells directly, so that it works on a node of any role or format, and creates nothing. */
export function leadsIn(sql: Sql): Leads {
  const rows = hasCells(sql) ? sql.run<{ name: string; json: string }>("SELECT name, json FROM cells") : [];
  const cells = new Map(rows.map(({ name, json }): [string, unknown] => [name, JSON.parse(json)]));
  const voter = cells.get("voter") as { epoch: Epoch | null; vote: Vote | null } | undefined;
  const notes = cells.get("notes") as Partial<Notes> | undefined;
  const filed = [...cells].filter(([name]) => name.startsWith("epoch/")).map(([, epoch]) => epoch as Epoch);
  const epochs = [voter?.epoch, voter?.vote?.accepted?.successor, notes?.epoch, ...filed].flatMap((epoch) =>
    epoch ? [epoch, ...(epoch.splits ?? []).flatMap(childrenOf)] : [],
  );
  const formed = cells.get("formed") as StoreConfig | undefined;
  const named = epochs.flatMap(({ replicas, voters, retired }) => [...replicas, ...voters, ...retired]);
  return {
    configs: distinctConfigs([...epochs.map(({ config }) => config), ...(formed ? [formed] : [])]),
    sites: distinctSites([...named, ...(notes?.warmed ?? [])].map(siteOf)),
    epoch: Math.max((cells.get(FIRST_EPOCH_CELL) as number | undefined) ?? -1, ...epochs.map(({ number }) => number)),
  };
}

export function distinctConfigs(configs: readonly StoreConfig[]): StoreConfig[] {
  return [...new Map(configs.map((config) => [JSON.stringify(config), config])).values()];
}
