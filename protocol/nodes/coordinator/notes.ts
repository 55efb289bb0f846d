import type { StoreConfig } from "../../epochs/config.ts";
import type { Amendment, Epoch } from "../../epochs/epoch.ts";
import type { Site } from "../../epochs/sites.ts";
import type { CheckMode } from "../../network/messages.ts";
import type { Sightings } from "./attendance.ts";

/** A check to run. */
export interface Order {
  readonly config: StoreConfig;
  readonly shard: number;
  readonly mode: CheckMode;
  /** If not, `config` only says where to look, and the epoch keeps its own. */
  readonly follows: boolean;
  readonly amendment?: Amendment;
}

/** What a coordinator keeps between checks, in one row. Losing it costs only time. */
export interface Notes {
  epoch: Epoch | null;
  lastCheckMs: number | null;
  sightings: Sightings | null;
  /** The latest epoch that the founder is known to have on file. */
  filed: number;
  /** When the founder was last told. */
  filedMs: number;
  /** Retired nodes that are known to have freed their storage, as of this epoch number. */
  freed: { readonly epoch: number; readonly names: readonly string[] };
  /** Nodes that were sent data and have not been admitted. */
  warmed: readonly Site[];
  /** The check that the alarm will run. */
  followUp: { readonly order: Order; readonly atMs: number } | null;
}

/** Data from the first release has its sightings under the name `register`. */
export function notesFrom(stored: (Notes & { readonly register?: Sightings | null }) | undefined): Notes {
  const { register, ...notes } = stored ?? {};
  return {
    sightings: register ?? null,
    epoch: null,
    lastCheckMs: null,
    filed: -1,
    filedMs: 0,
    freed: { epoch: -1, names: [] },
    warmed: [],
    followUp: null,
    ...notes,
  };
}

/** The retired nodes that may not have heard of it yet. */
export function unfreed({ freed }: Notes, epoch: Epoch | null): Site[] {
  return epoch?.retired.filter(({ name }) => freed.epoch !== epoch.number || !freed.names.includes(name)) ?? [];
}
