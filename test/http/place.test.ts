import { expect, test } from "vitest";
import { ok, useApi } from "./api.ts";

const TOKYO = { latitude: "35.69", longitude: "139.69" };
const PARIS = { latitude: "48.86", longitude: "2.35" };

// In this order, in one isolate, so that no place and no lack of one can stick to the next caller.
const CALLERS = [
  ["that gives no place", {}, "enam"],
  ["that passes its cf", { cf: TOKYO }, "apac"],
  ["that passes another cf", { cf: PARIS }, "weur"],
  ["that names its region", { region: "wnam" }, "wnam"],
  ["that gives no place after those", {}, "enam"],
  ["in a region with no replica", { region: "eeur" }, "weur"],
  ["that names its region in capitals", { region: "APAC" }, "apac"],
  ["whose region is not that of its cf", { region: "wnam", cf: PARIS }, "wnam"],
  ["with an unknown region and a cf", { region: "mars", cf: TOKYO }, "apac"],
  ["with an unknown region alone", { region: "constructor" }, "enam"],
  ["whose cf has no coordinates", { cf: { latitude: "north" } }, "enam"],
].map(([name, place, nearest], index) => ({ name, place, nearest, store: `store-${index}` }));

// A store each, because a router prefers the round trips that it has measured to the map.
const stores = Object.fromEntries(CALLERS.map(({ store }) => [store, { replicas: ["enam", "wnam", "weur", "apac"] }]));
const api = useApi({ stores, entry: "test/http/place-worker.ts" });

test.each(CALLERS)("through a binding, a caller $name asks $nearest first", async ({ place, nearest, store }) => {
  const headers = { Authorization: `Bearer ${api.cluster.token}`, "Coterie-Region": place.region };
  const url = `https://coterie/v1/${store}/keys/k?consistency=stale`;
  expect(await ok(api.post("/", { url, headers, cf: place.cf }))).toEqual({ status: 404, first: nearest });
});
