// What an embedded store needs of the Worker that holds it.

import { MANIFEST } from "../installation.ts";

export const EMBED = `${MANIFEST.name}/embed`;

export const BINDINGS = [
  { name: "REPLICA", class_name: "Replica" },
  { name: "WITNESS", class_name: "Witness" },
  { name: "COORDINATOR", class_name: "Coordinator" },
  { name: "COMBINER", class_name: "Combiner" },
] as const;

export const CLASSES: readonly string[] = BINDINGS.map(({ class_name }) => class_name);

export const CRON = "* * * * *";

export const STORES_VARIABLE = "COTERIE_STORES";
export const DEFAULT_STORES = { default: { rule: "voting", replicas: ["enam", "wnam", "weur"], spares: ["eeur"] } };

/** From this compatibility date, Durable Objects have RPC. */
export const OLDEST_DATE = "2024-04-03";

/** From this one, requests can share their calls to a replica. */
export const SHARING_DATE = "2024-10-14";

/** The oldest wrangler that the store has been run under. The runtime in wrangler 3 lacks calls that it makes. */
export const OLDEST_WRANGLER = "4.35";
