import type { Cluster } from "./cluster.ts";

export const USAGE_PATH = "/__usage";
export const STORED_PATH = "/__stored";

/** What Cloudflare would bill, and the size of the requests and replies. Setting an alarm writes a row. */
export const NO_USAGE = { calls: 0, alarms: 0, rowsRead: 0, rowsWritten: 0, bytes: 0 };

export type Usage = typeof NO_USAGE;

export interface Stored {
  readonly bytes: number;
  /** By table. */
  readonly rows: Readonly<Record<string, number>>;
  /** What the object keeps beside its node's tables. */
  readonly keys: readonly string[];
  readonly alarmMs: number | null;
}

/** By node, since workerd last started. The cluster must be `metered`. */
export async function usageByNode(cluster: Cluster): Promise<Record<string, Usage>> {
  return (await cluster.fetch(USAGE_PATH)).json();
}

export async function totalUsage(cluster: Cluster): Promise<Usage> {
  return Object.values(await usageByNode(cluster)).reduce((sum, usage) => combine(sum, usage, 1), NO_USAGE);
}

/**
 * What all nodes together use while `work` runs. To include background work, wait for it inside `work`.
 *
 * @example
 * const { calls } = await usageOf(cluster, () => cluster.fetch("/v1/default/keys/k"));
 */
export async function usageOf(cluster: Cluster, work: () => Promise<unknown>): Promise<Usage> {
  const before = await totalUsage(cluster);
  await work();
  return combine(await totalUsage(cluster), before, -1);
}

/** Looks inside one node's storage without the node noticing. The cluster must be `metered`. */
export async function storedAt(cluster: Cluster, node: string): Promise<Stored> {
  return (await cluster.fetch(STORED_PATH, { method: "POST", body: node })).json();
}

/** The nodes that have asked to be woken. None has once background work is over. */
export async function pendingAlarms(cluster: Cluster): Promise<string[]> {
  const nodes = Object.keys(await usageByNode(cluster));
  const stored = await Promise.all(nodes.map((node) => storedAt(cluster, node)));
  return nodes.filter((_, index) => stored[index].alarmMs !== null);
}

function combine(a: Usage, b: Usage, sign: 1 | -1): Usage {
  const fields = Object.keys(NO_USAGE) as (keyof Usage)[];
  return Object.fromEntries(fields.map((field) => [field, a[field] + sign * b[field]])) as Usage;
}
