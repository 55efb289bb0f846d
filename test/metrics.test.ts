import { expect, test } from "vitest";
import { renderMetrics } from "../worker/metrics.ts";

const up = {
  name: "s/0/replica-enam-0",
  role: "replica",
  region: "enam",
  incarnation: "i",
  member: true,
  reachable: true,
  keys: 12,
  bytes: 950_000_000,
  behind: 0,
  calls: 99,
  lease: { held: true, reads: 80, localReads: 76 },
};
const down = { ...up, name: "s/0/replica-weur-0", region: "weur", reachable: false, behind: 3 };
const healthy = {
  shard: 0,
  epoch: 4,
  available: true,
  tolerates: 1,
  lastCheck: "2026-01-01T00:00:00.500Z",
  nodes: [up],
};

const store = (name, ...shards) => ({ name, declaredShards: 2, status: { kind: "status", shards } });
const samples = (text) => text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));

test("every figure of the status becomes a sample", () => {
  const node = 'store="s",shard="0",node="s/0/replica-enam-0",role="replica",region="enam"';
  expect(samples(renderMetrics([store("s", healthy)]))).toEqual([
    'coterie_store_shards{store="s"} 1',
    'coterie_store_declared_shards{store="s"} 2',
    'coterie_store_shards_refused{store="s"} 0',
    'coterie_shard_available{store="s",shard="0"} 1',
    'coterie_shard_tolerated_failures{store="s",shard="0"} 1',
    'coterie_shard_restoring{store="s",shard="0"} 0',
    'coterie_shard_fullness_ratio{store="s",shard="0"} 0.1',
    'coterie_shard_epoch{store="s",shard="0"} 4',
    'coterie_shard_last_check_timestamp_seconds{store="s",shard="0"} 1767225600.5',
    `coterie_node_reachable{${node}} 1`,
    `coterie_node_member{${node}} 1`,
    `coterie_node_keys{${node}} 12`,
    `coterie_node_storage_bytes{${node}} 950000000`,
    `coterie_node_behind_changes{${node}} 0`,
    `coterie_node_calls_total{${node}} 99`,
    `coterie_node_lease_held{${node}} 1`,
    `coterie_node_reads_total{${node}} 80`,
    `coterie_node_local_reads_total{${node}} 76`,
  ]);
});

test("what is not known is left out, not given as zero", () => {
  const nodes = [{ ...down, keys: null, bytes: null, calls: null, lease: undefined }];
  const lost = { shard: 0, epoch: null, available: false, tolerates: 0, lastCheck: null, nodes };
  expect(samples(renderMetrics([store("s", lost)])).map((line) => line.replace(/\{.*\}/, ""))).toEqual([
    "coterie_store_shards 1",
    "coterie_store_declared_shards 2",
    "coterie_store_shards_refused 0",
    "coterie_shard_available 0",
    "coterie_shard_tolerated_failures 0",
    "coterie_shard_restoring 0",
    "coterie_node_reachable 0",
    "coterie_node_member 1",
    "coterie_node_behind_changes 3",
  ]);
});

test("each metric has one header, with all its samples under it", () => {
  const text = renderMetrics([store("a", healthy, { ...healthy, shard: 1 }), store("b", healthy)]);
  const families = text.split("# HELP ").slice(1);
  expect(new Set(families.map((family) => family.split(" ")[0])).size).toBe(18);
  for (const family of families) {
    const [name] = family.split(" ");
    const type = /^coterie_node_(calls|reads|local_reads)_total$/.test(name) ? "counter" : "gauge";
    const series = name.startsWith("coterie_store_") ? 2 : 3;
    expect(family).toMatch(new RegExp(`^${name} .+\n# TYPE ${name} ${type}\n(${name}\\{.+\\} [\\d.]+\n){${series}}$`));
  }
});

test("a name cannot break out of its label", () => {
  expect(samples(renderMetrics([store('a"} 1\n\\', healthy)]))[0]).toBe(
    'coterie_store_shards{store="a\\"} 1\\n\\\\"} 1',
  );
});
