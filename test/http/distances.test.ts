import { expect, test } from "vitest";
import { distancesOf } from "../../durable-objects/distances.ts";
import { refused, statusOf, useApi } from "./api.ts";

const stores = { default: { replicas: ["enam"] } };
const api = useApi({ stores, vars: { COTERIE_DISTANCES: "on" } });

test("distances are off unless asked for, and then follow the map or the number given", () => {
  const trips = (COTERIE_DISTANCES) => {
    const distances = distancesOf({ COTERIE_DISTANCES });
    return distances && ["enam", "wnam", "oc"].map((region) => distances("enam", region));
  };
  expect([undefined, "off", "on", "100"].map(trips)).toEqual([null, null, [4, 64, 251], [4, 100, 100]]);
});

// A busy machine only adds time, so a least time can be relied on.
test("a caller far from the replica waits for the trip", async () => {
  await api.read("k");
  const startMs = performance.now();
  expect(await statusOf(api.get("k", { "Coterie-Region": "oc" }))).toBe(404);
  expect(performance.now() - startMs).toBeGreaterThan(240);
});

test("a setting that means nothing is refused by name", async () => {
  await api.cluster.reconfigure(stores, { COTERIE_DISTANCES: "far" });
  await refused(api.get("k"), 503, "not_configured", /COTERIE_DISTANCES is "far"/);
});
