import { beforeAll, expect, test } from "vitest";
import { PATIENT } from "../workerd/deployment.ts";
import { numbered, puts, roundsOf, THREE, useApi } from "./api.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 } }, tuning: PATIENT });

// A router that knows no epoch sends a plain prepare.
beforeAll(() => api.batch(puts(numbered("warm/", 20))));

test("a read takes one round, and so do a first write and a repeat write", async () => {
  expect(await roundsOf(api.put("rounds", "1"))).toBe(1);
  expect(await roundsOf(api.put("rounds", "2"))).toBe(1);
  expect(await roundsOf(api.get("rounds"))).toBe(1);
  expect(await roundsOf(api.delete("rounds"))).toBe(1);
});

test("a batch takes the rounds of one write, however many keys it has", async () => {
  const keys = numbered("full/", 1000);
  expect(await roundsOf(api.post("batch", { ops: puts(keys) }))).toBe(1);
  expect(await roundsOf(api.post("batch", { ops: keys.map((key) => ({ op: "get", key })) }))).toBe(1);
});

test("a transaction takes two rounds, however many keys it has", async () => {
  expect(await roundsOf(api.post("txn", { ops: puts(numbered("wide/", 128)) }))).toBe(2);
});
