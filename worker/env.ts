import type { DrillSwitch } from "../durable-objects/fault.ts";
import type { Namespaces } from "../durable-objects/transport.ts";

/** The bindings and variables of `wrangler.toml`. */
export interface Env extends Namespaces, DrillSwitch {
  /** The admin bearer token. Nothing is served while it is unset. */
  readonly COTERIE_TOKEN?: string;
  /** The stores by name, as a table or a JSON string. Unchecked until it is parsed. */
  readonly COTERIE_STORES?: unknown;
  /** "off" makes every request send its own calls, and "on" is the default. Unchecked until a store is looked up. */
  readonly COTERIE_MERGE_CALLS?: unknown;
}
