import type { DistanceSwitch } from "../durable-objects/distances.ts";
import type { DrillSwitch } from "../durable-objects/fault.ts";
import type { Namespaces } from "../durable-objects/transport.ts";

// biome-ignore lint/suspicious/noExplicitAny: `wrangler types` names each class, and TypeScript 5 then fits nothing else.
type AnyNamespace = DurableObjectNamespace<any>;

/** The bindings and variables of `wrangler.toml`. */
export interface Env extends Readonly<Record<keyof Namespaces, AnyNamespace>>, DrillSwitch, DistanceSwitch {
  /** The admin bearer token. Nothing is served while it is unset. */
  readonly COTERIE_TOKEN?: string;
  /** A second admin token, for a rotation. It and the tokens that it signed work while it is set. */
  readonly COTERIE_TOKEN_PREVIOUS?: string;
  /** The stores by name, as a table or a JSON string. Unchecked until it is parsed. */
  readonly COTERIE_STORES?: unknown;
  /** Where cron keeps backups. */
  readonly COTERIE_BACKUPS?: R2Bucket;
  /** "off" makes every request send its own calls, and "on" is the default. Unchecked until a store is looked up. */
  readonly COTERIE_MERGE_CALLS?: unknown;
  /** "on" lets tests erase the objects between requests, at a cost in speed. It is the default under vitest. */
  readonly COTERIE_TESTING?: unknown;
}
