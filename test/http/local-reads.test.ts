import { beforeAll, expect, test } from "vitest";
import { ok, puts, statusOf, THREE, useApi } from "./api.ts";

const LEASED = { ...THREE, localReads: true, leaseMs: 5000 };
const api = useApi({ stores: { default: { ...LEASED, shards: 2 }, watched: LEASED, plain: THREE } });

const gets = (...keys) => keys.map((key) => ({ op: "get", key }));
const marking = async (answer) => [await statusOf(answer), (await answer).headers.get("Coterie-Read")];
const found = [{ value: "v" }, { value: "v" }, { value: "v" }, { status: 404 }];

beforeAll(() => api.batch(puts(["a", "b", "c"])));

test.each([
  ["a get", () => api.get("a"), 200, "v"],
  ["an absent key", () => api.get("absent"), 404, { code: "key_not_found" }],
  ["a get of a cached version", () => api.get("a", { "If-None-Match": "*" }), 304, ""],
  ["a batch of gets", () => api.post("batch", { ops: gets("a", "b", "c", "absent") }), 200, { results: found }],
  ["a snapshot", () => api.post("txn", { ops: gets("a", "b", "c", "absent") }), 200, { results: found }],
  ["a list", () => api.list({ end: "d", values: "true" }), 200, { keys: found.slice(0, 3) }],
])("%s is answered locally, and says so", async (_name, read, status, body) => {
  const answer = async () => {
    const response = await read();
    const text = await response.text();
    const marked = response.headers.get("Coterie-Read");
    return { status: response.status, marked, body: typeof body === "string" ? text : JSON.parse(text) };
  };
  await expect.poll(answer).toMatchObject({ status, marked: "local", body });
});

test("no write, stale read, admin route or store without localReads says so", async () => {
  await expect.poll(() => marking(api.list())).toEqual([200, "local"]);
  const others = [
    () => api.put("written", "v"),
    () => api.post("batch", { ops: [...gets("a"), ...puts(["written"])] }),
    () => api.post("txn", { ops: [...gets("a"), ...puts(["written"])] }),
    () => api.get("a", {}, "?consistency=stale"),
    () => api.send("GET", "status"),
    ...Array(5).fill(() => api.in("plain").list()),
  ];
  for (const send of others) expect(await marking(send())).toEqual([200, null]);
});

test("a page of another origin may read the mark", async () => {
  const { headers } = await api.get("a", { Origin: "http://localhost:3000" });
  expect(headers.get("Access-Control-Expose-Headers")).toContain("Coterie-Read");
});

test("status and metrics count the reads that callers saw, and name the holder", async () => {
  const watched = api.in("watched");
  const shard = async (store) => (await ok(store.post("check"))).shards[0];
  const idle = await shard(watched);
  expect(idle.leaseMs).toBe(5000);
  expect(idle.nodes.map(({ lease }) => lease)).toEqual(Array(3).fill({ held: false, reads: 0, localReads: 0 }));
  expect(JSON.stringify(await shard(api.in("plain")))).not.toContain("lease");

  let [reads, marked] = [0, 0];
  await expect
    .poll(async () => {
      reads += 1;
      if ((await marking(watched.get("k", { "Coterie-Region": "weur" })))[1] === "local") marked += 1;
      return marked >= 3 && (await ok(watched.send("GET", "status"))).shards[0].nodes.some(({ lease }) => lease.held);
    })
    .toBe(true);
  const metrics = await (await watched.send("GET", "metrics")).text();
  const total = (name) =>
    Array.from(metrics.matchAll(new RegExp(`^coterie_node_${name}\\{.*\\} (\\d+)$`, "gm"))).reduce(
      (sum, [, count]) => sum + Number(count),
      0,
    );
  // A call that is slow may be repeated, or overtaken by a quorum.
  expect(total("reads_total")).toBeGreaterThanOrEqual(reads);
  expect(total("local_reads_total")).toBeGreaterThanOrEqual(marked);
  expect(total("local_reads_total")).toBeLessThan(total("reads_total"));
});
