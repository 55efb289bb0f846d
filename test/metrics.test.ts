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
  bytes: 4096,
  behind: 0,
  calls: 99,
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

const store = (name, ...shards) => ({ name, status: { kind: "status", shards } });
const samples = (text) => text.split("\n").filter((line) => line !== "" && !line.startsWith("#"));

test("every figure of the status becomes a sample", () => {
  const node = 'store="s",shard="0",node="s/0/replica-enam-0",role="replica",region="enam"';
  expect(samples(renderMetrics([store("s", healthy)]))).toEqual([
    'coterie_shard_available{store="s",shard="0"} 1',
    'coterie_shard_tolerated_failures{store="s",shard="0"} 1',
    'coterie_shard_epoch{store="s",shard="0"} 4',
    'coterie_shard_last_check_timestamp_seconds{store="s",shard="0"} 1767225600.5',
    `coterie_node_reachable{${node}} 1`,
    `coterie_node_member{${node}} 1`,
    `coterie_node_keys{${node}} 12`,
    `coterie_node_storage_bytes{${node}} 4096`,
    `coterie_node_behind_changes{${node}} 0`,
    `coterie_node_calls_total{${node}} 99`,
  ]);
});

test("what is not known is left out, not given as zero", () => {
  const nodes = [{ ...down, keys: null, bytes: null, calls: null }];
  const lost = { shard: 0, epoch: null, available: false, tolerates: 0, lastCheck: null, nodes };
  expect(samples(renderMetrics([store("s", lost)])).map((line) => line.replace(/\{.*\}/, ""))).toEqual([
    "coterie_shard_available 0",
    "coterie_shard_tolerated_failures 0",
    "coterie_node_reachable 0",
    "coterie_node_member 1",
    "coterie_node_behind_changes 3",
  ]);
});

test("each metric has one header, with all its samples under it", () => {
  const text = renderMetrics([store("a", healthy, { ...healthy, shard: 1 }), store("b", healthy)]);
  const families = text.split("# HELP ").slice(1);
  expect(new Set(families.map((family) => family.split(" ")[0])).size).toBe(10);
  for (const family of families) {
    const [name] = family.split(" ");
    const type = name === "coterie_node_calls_total" ? "counter" : "gauge";
    expect(family).toMatch(new RegExp(`^${name} .+\n# TYPE ${name} ${type}\n(${name}\\{.+\\} [\\d.]+\n){3}$`));
  }
});

test("a name cannot break out of its label", () => {
  expect(samples(renderMetrics([store('a"} 1\n\\', healthy)]))[0]).toBe(
    'coterie_shard_available{store="a\\"} 1\\n\\\\",shard="0"} 1',
  );
});
