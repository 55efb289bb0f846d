import { beforeAll, describe, expect, test } from "vitest";
import { ok, THREE, useApi } from "./api.ts";

const CHANGES = { mode: "register", jurisdiction: "us" };
const FIELDS = Object.keys(CHANGES);

const used = Object.fromEntries([...FIELDS, "moved", "grown", "down", "hung"].map((name) => [name, THREE]));
const changed = {
  ...used,
  ...Object.fromEntries(FIELDS.map((field) => [field, { ...THREE, [field]: CHANGES[field] }])),
  moved: { replicas: ["enam", "wnam", "apac"] },
  grown: { ...THREE, shards: 2 },
  unused: { ...THREE, ...CHANGES, shards: 2 },
};

const api = useApi({ stores: { ...used, unused: THREE } });

const listed = async (store) => (await ok(api.send("GET", "/v1"))).stores.find(({ name }) => name === store);

describe("GET /v1, from a cold isolate after a deploy,", () => {
  beforeAll(async () => {
    for (const name of Object.keys(used)) await ok(api.in(name).put("k", "v"));
    expect(await listed("unused")).toMatchObject({ shards: 1 });
    await api.cluster.reconfigure(changed);
  });

  // The route waits only so long for nodes, and a busy machine may take longer to wake them.
  test.each(FIELDS)("shows the error of a store whose %s changed", async (field) => {
    await expect
      .poll(() => listed(field))
      .toMatchObject({ error: { status: 503, code: "not_configured", detail: expect.stringContaining(`"${field}"`) } });
  });

  test("shows no error for a store that moves or grows", async () => {
    expect(await listed("grown")).toMatchObject({ shards: 2 });
    expect(await listed("moved")).toMatchObject({ replicas: changed.moved.replicas });
  });

  test("has not formed a store that was never used", async () => {
    expect(await listed("unused")).toMatchObject({ shards: 2, mode: "register" });
    await ok(api.in("unused").put("k", "v"));
  });

  test("shows the error while the founder's region is down", async () => {
    await ok(api.in("mode").post("drills", { fault: "down", region: "enam" }));
    await api.cluster.crash();
    await expect.poll(() => listed("mode")).toMatchObject({ error: { code: "not_configured" } });
  });

  test("lists stores whose nodes are all down or silent", async () => {
    for (const region of THREE.replicas) {
      await ok(api.in("down").post("drills", { fault: "down", region }));
      await ok(api.in("hung").post("drills", { fault: "hang", region }));
    }
    for (const name of ["down", "hung"]) expect(await listed(name)).toMatchObject({ name, ...THREE });
  });

  test("shows no error once the terms are restored", async () => {
    await api.cluster.reconfigure(used);
    for (const field of FIELDS) {
      expect(await listed(field)).toMatchObject({ shards: 1, mode: "consensus" });
      expect(await api.in(field).read("k")).toBe("v");
    }
  });
});
