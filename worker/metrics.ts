import type { BackupStatus } from "../client/api.ts";
import type { NodeStatus, ShardStatus, StoreStatus } from "../protocol/store/status-types.ts";
import { fullnessOf } from "./growth.ts";

type Labels = Readonly<Record<string, string | number>>;

interface Metric<Subject> {
  readonly name: string;
  readonly help: string;
  /** Null when it is not known. The sample is then left out, since a zero would read as a fact. */
  readonly read: (subject: Subject) => number | boolean | null;
}

interface Scraped {
  readonly name: string;
  readonly declaredShards: number;
  readonly status: StoreStatus;
  readonly backups?: BackupStatus;
}

const STORE_METRICS: readonly Metric<Scraped>[] = [
  { name: "coterie_store_shards", help: "How many shards exist now.", read: ({ status }) => status.shards.length },
  {
    name: "coterie_store_declared_shards",
    help: "How many are declared. The store splits until it has that many.",
    read: ({ declaredShards }) => declaredShards,
  },
  {
    name: "coterie_store_shards_refused",
    help: "Whether the declared count is one that the store cannot grow to.",
    read: ({ status }) => status.refusal !== undefined,
  },
];

const SHARD_METRICS: readonly Metric<ShardStatus>[] = [
  {
    name: "coterie_shard_available",
    help: "Whether the reachable members can serve both reads and writes.",
    read: (shard) => shard.available,
  },
  {
    name: "coterie_shard_tolerated_failures",
    help: "How many more nodes may fail at once, whichever they are.",
    read: (shard) => shard.tolerates,
  },
  {
    name: "coterie_shard_restoring",
    help: "Whether a restore keeps the shard closed.",
    read: (shard) => shard.restoring === true,
  },
  {
    name: "coterie_shard_fullness_ratio",
    help: "The share of its room that the fullest member uses.",
    read: fullnessOf,
  },
  { name: "coterie_shard_epoch", help: "The number of the current epoch.", read: (shard) => shard.epoch },
  {
    name: "coterie_shard_last_check_timestamp_seconds",
    help: "When the epoch was last checked, in Unix time.",
    read: ({ lastCheck }) => (lastCheck === null ? null : Date.parse(lastCheck) / 1000),
  },
];

const NODE_METRICS: readonly Metric<NodeStatus>[] = [
  { name: "coterie_node_reachable", help: "Whether the node answered.", read: (node) => node.reachable },
  { name: "coterie_node_member", help: "Whether the node is in the current epoch.", read: (node) => node.member },
  { name: "coterie_node_keys", help: "Live keys on the node.", read: (node) => node.keys },
  { name: "coterie_node_storage_bytes", help: "Storage that the node uses.", read: (node) => node.bytes },
  {
    name: "coterie_node_behind_changes",
    help: "An upper bound on the changes that the node has not received.",
    read: (node) => node.behind,
  },
  {
    name: "coterie_node_calls_total",
    help: "Data-path calls served since the node started.",
    read: (node) => node.calls,
  },
  {
    name: "coterie_node_lease_held",
    help: "Whether the replica holds a lease, and so may answer reads alone.",
    read: ({ lease }) => lease?.held ?? null,
  },
  {
    name: "coterie_node_reads_total",
    help: "Reads that came to the replica as the nearest, with localReads on, since it started.",
    read: ({ lease }) => lease?.reads ?? null,
  },
  {
    name: "coterie_node_local_reads_total",
    help: "Those of its reads that the replica answered alone.",
    read: ({ lease }) => lease?.localReads ?? null,
  },
];

const secondsOf = (event: { readonly at: string } | null): number | null => event && Date.parse(event.at) / 1000;

const BACKUP_METRICS: readonly Metric<BackupStatus>[] = [
  {
    name: "coterie_backup_interval_seconds",
    help: "How often cron takes a backup.",
    read: ({ everyMinutes }) => everyMinutes && everyMinutes * 60,
  },
  {
    name: "coterie_backup_last_success_timestamp_seconds",
    help: "When the last good backup to R2 ended, in Unix time.",
    read: ({ lastGood }) => secondsOf(lastGood),
  },
  {
    name: "coterie_backup_last_failure_timestamp_seconds",
    help: "When a backup to R2 last failed, in Unix time.",
    read: ({ lastFailure }) => secondsOf(lastFailure),
  },
  {
    name: "coterie_backup_failing",
    help: "Whether a backup has failed since the last good one.",
    read: ({ lastGood, lastFailure }) => (secondsOf(lastFailure) ?? 0) > (secondsOf(lastGood) ?? 0),
  },
  {
    name: "coterie_backup_running",
    help: "Whether a backup to R2 is under way.",
    read: ({ running }) => running !== null,
  },
  {
    name: "coterie_backup_keys",
    help: "Keys in the last good backup.",
    read: ({ lastGood }) => lastGood?.keys ?? null,
  },
  {
    name: "coterie_backup_bytes",
    help: "The size of the last good backup.",
    read: ({ lastGood }) => lastGood?.bytes ?? null,
  },
];

/** Status in the Prometheus text format, version 0.0.4. */
export function renderMetrics(stores: readonly Scraped[]): string {
  const whole = stores.map((subject) => ({ subject, labels: { store: subject.name } }));
  const shards = stores.flatMap(({ name, status }) =>
    status.shards.map((shard) => ({ subject: shard, labels: { store: name, shard: shard.shard } })),
  );
  const nodes = shards.flatMap(({ subject, labels }) =>
    subject.nodes.map((node) => ({
      subject: node,
      labels: { ...labels, node: node.name, role: node.role, region: node.region },
    })),
  );
  const backedUp = stores.flatMap(({ name, backups }) =>
    backups ? { subject: backups, labels: { store: name } } : [],
  );
  return [
    ...STORE_METRICS.flatMap((metric) => family(metric, whole)),
    ...SHARD_METRICS.flatMap((metric) => family(metric, shards)),
    ...NODE_METRICS.flatMap((metric) => family(metric, nodes)),
    ...(backedUp.length > 0 ? BACKUP_METRICS.flatMap((metric) => family(metric, backedUp)) : []),
    "",
  ].join("\n");
}

/** The format wants all samples of one metric together, under one header. */
function family<Subject>(
  { name, help, read }: Metric<Subject>,
  series: readonly { subject: Subject; labels: Labels }[],
): string[] {
  const samples = series.flatMap(({ subject, labels }) => {
    const value = read(subject);
    return value === null ? [] : [`${name}{${labelText(labels)}} ${Number(value)}`];
  });
  return [`# HELP ${name} ${help}`, `# TYPE ${name} ${name.endsWith("_total") ? "counter" : "gauge"}`, ...samples];
}

function labelText(labels: Labels): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${String(value).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`)
    .join(",");
}
