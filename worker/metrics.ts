import type { NodeStatus, ShardStatus, StoreStatus } from "../protocol/store/status-types.ts";

type Labels = Readonly<Record<string, string | number>>;

interface Metric<Subject> {
  readonly name: string;
  readonly help: string;
  /** Null when it is not known. The sample is then left out, since a zero would read as a fact. */
  readonly read: (subject: Subject) => number | boolean | null;
}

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
];

/** Status in the Prometheus text format, version 0.0.4. */
export function renderMetrics(stores: readonly { name: string; status: StoreStatus }[]): string {
  const shards = stores.flatMap(({ name, status }) =>
    status.shards.map((shard) => ({ subject: shard, labels: { store: name, shard: shard.shard } })),
  );
  const nodes = shards.flatMap(({ subject, labels }) =>
    subject.nodes.map((node) => ({
      subject: node,
      labels: { ...labels, node: node.name, role: node.role, region: node.region },
    })),
  );
  return [
    ...SHARD_METRICS.flatMap((metric) => family(metric, shards)),
    ...NODE_METRICS.flatMap((metric) => family(metric, nodes)),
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
