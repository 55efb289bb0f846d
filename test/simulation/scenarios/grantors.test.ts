import { expect, test } from "vitest";
import { holding, leased, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { hinder } from "./mishaps.ts";
import { tracesOf } from "./speculators.ts";

test("a lease is honoured by a grantor whose first act after a restart is to grant another", async () => {
  const script = await leased();
  const { world, store } = script;
  const [a, b, c] = script.nodes;
  hinder(world, { type: "grant", to: [b] });
  const near = await holding(script, c);
  strand(script, c, near);
  a.restart();

  // A read would make the grantor look up its holders first.
  const other = readerAt(script, b);
  hinder(world, { from: [other.router], to: [a] });
  const traces = tracesOf(world);
  await other.askForLease();
  expect(traces).toContain("lease.granted");

  await store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});
