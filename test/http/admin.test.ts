import { describe, expect, test } from "vitest";
import { z } from "zod";
import { ok, puts, refused, statusOf, THREE, useApi } from "./api.ts";

const stores = {
  default: { ...THREE, shards: 2 },
  lone: { replicas: ["enam"] },
  broken: { ...THREE, read: 1 },
  fragile: THREE,
};
const api = useApi({ stores });

test("GET /v1 lists the stores, with their warnings and errors", async () => {
  expect((await ok(api.send("GET", "/v1"))).stores).toMatchObject([
    { name: "default", rule: "voting", mode: "consensus", ...THREE, spares: [], shards: 2, warnings: [] },
    { name: "lone", warnings: expect.arrayContaining([expect.stringMatching(/one copy/)]) },
    { name: "broken", error: { code: "not_configured" } },
    { name: "fragile" },
  ]);
});

test("a bad store names its fault, and leaves the others working", async () => {
  await refused(api.in("broken").get("k"), 503, "not_configured", /"broken".*1 \+ 2 = 3 <= 3/);
  await ok(api.put("k", "v"));
});

test("status and check show every shard and node", async () => {
  const nodes = THREE.replicas.map((region) => ({ role: "replica", region, member: true, reachable: true }));
  const shards = [0, 1].map((shard) => ({ shard, epoch: 0, available: true, nodes }));
  for (const answer of [await ok(api.post("check")), await ok(api.send("GET", "status"))]) {
    expect(answer).toMatchObject({ rule: "voting", mode: "consensus", drills: true, warnings: [], shards });
    expect(answer).not.toHaveProperty("kind");
  }
});

test("cron checks every store that it can, and logs the one that it cannot", async () => {
  const lone = api.in("lone");
  await ok(lone.put("k", "v"));
  const beforeMs = Date.now();
  await api.cluster.cron();
  for (const store of [api, lone]) {
    const { shards } = await ok(store.send("GET", "status"));
    for (const { lastCheck } of shards) expect(Date.parse(lastCheck)).toBeGreaterThanOrEqual(beforeMs);
  }
  await expect.poll(() => api.cluster.logs.join("\n")).toMatch(/cron_failed[^}]*broken/);
});

test("metrics cover one store, or all that work", async () => {
  const all = await api.send("GET", "/metrics");
  expect(all.headers.get("Content-Type")).toMatch(/^text\/plain; version=0.0.4/);
  const storesIn = async (response) => new Set((await response.text()).match(/(?<=store=")\w+/g));
  expect(await storesIn(all)).toEqual(new Set(["default", "lone", "fragile"]));
  expect(await storesIn(await api.in("lone").send("GET", "metrics"))).toEqual(new Set(["lone"]));
});

test.each([
  {},
  { fault: "melt" },
  { fault: "down" },
  { fault: "down", node: 1 },
  { fault: "slow", region: "enam" },
  { fault: "heal", nodes: [] },
])("the drill %j is refused", async (drill) => {
  await refused(api.post("drills", drill), 400, "invalid_request");
});

test.each([undefined, {}, { acceptDataLoss: false }, { acceptDataLoss: "true" }])(
  "recover refuses %j",
  async (body) => {
    await refused(api.post("recover", body), 400, "invalid_request", /acceptDataLoss must be true/);
  },
);

test("without a quorum, requests fail clearly, status answers, logs keep no secrets, and recover restores service", async () => {
  const fragile = api.in("fragile");
  await ok(fragile.put("secret-key", "secret-value"));
  const { token } = await ok(fragile.post("tokens", { access: "write", prefix: "secret-", ttl: 1000 }));
  const holders = async () => (await ok(fragile.send("GET", "status"))).shards[0].nodes.map(({ keys }) => keys);
  await expect.poll(holders).toEqual([1, 1, 1]);
  for (const region of ["enam", "wnam"])
    await ok(fragile.post("drills", { fault: "wipe", node: `fragile/0/replica-${region}-0` }));

  // The read shows the router that the quorum is gone. A write before it could end as unknown.
  const requests = [
    await fragile.as(token).get("secret-key"),
    fragile.as(token).put("secret-other", "secret-value"),
    fragile.list({ prefix: "secret-" }),
    fragile.send("GET", "watch?key=secret-key"),
  ];
  for (const response of await Promise.all(requests)) {
    await refused(response, 503, "no_quorum");
    expect(response.headers.get("Retry-After")).toBe("1");
  }
  expect((await ok(fragile.send("GET", "status"))).shards).toMatchObject([{ available: false }]);
  await expect.poll(() => api.cluster.logs.join("\n")).toMatch(/request_failed[^}]*putKey[^}]*no_quorum/);
  for (const secret of ["secret-", token, api.cluster.token]) expect(api.cluster.logs.join("\n")).not.toContain(secret);

  expect((await ok(fragile.post("recover", { acceptDataLoss: true }))).shards).toMatchObject([{ available: true }]);
  expect([await fragile.read("secret-key"), await fragile.read("secret-other")]).toEqual(["secret-value", null]);
});

test("a drill is listed until it is healed", async () => {
  const { nodes } = await ok(api.post("drills", { fault: "down", region: "enam" }));
  expect(nodes).toContain("default/0/replica-enam-0");
  await ok(api.put("k", "during"));
  expect((await ok(api.send("GET", "drills"))).faults).toContainEqual({ node: nodes[0], fault: "down" });
  await ok(api.post("drills", { fault: "heal" }));
  expect(await ok(api.send("GET", "drills"))).toEqual({ faults: [] });
});

test("answers fit the schemas that OpenAPI gives for them", async () => {
  const text = await (await fetch(`${api.cluster.url}/openapi.json`)).text();
  const { openapi, paths, components } = JSON.parse(text.replaceAll("#/components/schemas/", "#/$defs/"));
  expect(openapi).toBe("3.1.0");
  const ops = [...puts(["k"]), { op: "get", key: "k" }, { op: "get", key: "absent" }];
  const samples = [
    ["get", "/v1"],
    ["get", "/healthz"],
    ["put", "/v1/{store}/keys/{key}", 1],
    ["get", "/v1/{store}/keys"],
    ["post", "/v1/{store}/batch", { ops }],
    ["post", "/v1/{store}/txn", { ops }],
    ["get", "/v1/{store}/status"],
    ["post", "/v1/{store}/drills", { fault: "heal" }],
    ["post", "/v1/{store}/tokens", { access: "read", ttl: 5 }],
  ];
  const check = (content, json) =>
    z.fromJSONSchema({ ...content["application/json"].schema, $defs: components.schemas }).parse(json);
  for (const [method, template, body] of samples) {
    const { requestBody, responses } = paths[template][method];
    const path = template.replace("{store}", "default").replace("{key}", "k");
    const answer = await ok(api.send(method.toUpperCase(), path, JSON.stringify(body)));
    expect(check(responses[200].content, answer)).toEqual(answer);
    if (method === "post") expect(check(requestBody.content, body)).toEqual(body);
  }
  const { parameters } = paths["/v1/{store}/keys/{key}"].put;
  expect(parameters).toContainEqual(expect.objectContaining({ name: "ttl", in: "query", required: false }));
  expect(parameters).toContainEqual(expect.objectContaining({ name: "If-Match", in: "header" }));
  for (const { parameters: listed } of [paths["/v1/{store}/keys/{key}"].put, paths["/v1/{store}/keys"].get]) {
    expect(listed).toContainEqual(expect.objectContaining({ name: "Coterie-Region", in: "header", required: false }));
  }
  const marked = Object.values(paths)
    .flatMap(Object.values)
    .filter(({ responses }) => responses[200]?.headers?.["Coterie-Read"]);
  expect(marked.map(({ operationId }) => operationId).sort()).toEqual([
    "batch",
    "getKey",
    "headKey",
    "listKeys",
    "transact",
  ]);
});

describe("after a deploy", () => {
  test("the stores may be a JSON string, and drills may be off", async () => {
    await api.cluster.reconfigure(JSON.stringify(stores), { COTERIE_DRILLS: "off" });
    expect(await api.in("lone").read("k")).toBe("v");
    await refused(api.post("drills", { fault: "wipe", region: "enam" }), 400, "unsupported", /COTERIE_DRILLS/);
    expect(await ok(api.send("GET", "status"))).toMatchObject({ drills: false });
  });

  test("stores that cannot be parsed are reported to the admin alone", async () => {
    await api.cluster.reconfigure("{");
    await refused(api.get("k"), 503, "not_configured", /COTERIE_STORES/);
    await refused(api.as("wrong").get("k"), 401, "unauthorized");
  });

  test.each([undefined, " "])("with the token %j nothing is served", async (COTERIE_TOKEN) => {
    await api.cluster.reconfigure(stores, { COTERIE_TOKEN });
    for (const path of ["/v1", "/v1/default/keys/k", "/v1/nowhere", "/metrics"]) {
      await refused(api.as("undefined").send("GET", path), 503, "not_configured", /wrangler secret put COTERIE_TOKEN/);
    }
    expect(await statusOf(fetch(`${api.cluster.url}/healthz?probe=1`))).toBe(200);
  });
});
