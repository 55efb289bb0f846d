import { expect, test } from "vitest";
import { holding, LEASE_MS, leased, NOT_LOCAL, readerAt, strand } from "./holders.ts";
import { hinder } from "./mishaps.ts";
import { HOUR_MS } from "./script.ts";

const PROMPT = { leasePollMs: 5 };
const messagesFirst = () => "message";

test("a slow holder's lease ends before its fast grantors' grants", async () => {
  const script = await leased({}, PROMPT);
  const [a, b, c] = script.nodes;
  for (const { clock } of [a, b]) clock.runAt(1.05);
  c.clock.runAt(0.95);
  const near = await holding(script, c);
  strand(script, c, near);
  await script.store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a grant is not ended by a clock that steps forward", async () => {
  const script = await leased();
  const [a, b, c] = script.nodes;
  const near = await holding(script, c);
  strand(script, c, near);
  for (const { clock } of [a, b]) clock.skewMs = 2 * LEASE_MS;
  await script.store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a lease is ended by a clock that is seen to step back", async () => {
  const script = await leased();
  const near = await holding(script, script.nodes[2]);
  script.nodes[2].clock.skewMs = -1000;
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a lease is not stretched by a clock that steps back between two reads", async () => {
  const script = await leased();
  const [, , c] = script.nodes;
  const near = await holding(script, c);
  strand(script, c, near);
  await script.sleep(1000);
  c.clock.skewMs = -900;
  await script.store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("a holder that wakes from a pause does not answer by the clock that it stopped at", async () => {
  const script = await leased();
  const { store, sleep } = script;
  const [, b, c] = script.nodes;
  // Its grant to another gives it a timer, at which its clock will stand while its own lease has far to run.
  await holding(script, b);
  await sleep(1000);
  const near = await holding(script, c);
  strand(script, c, near);
  const resume = c.clock.pause(messagesFirst);
  await store.put("k", "new");
  const seen = near.startLocal("k");
  await sleep(15);
  resume();
  await sleep(10_000);
  expect(await seen).toBe(NOT_LOCAL);
});

test("a grantor that wakes from a pause does not grant by the clock that it stopped at", async () => {
  const script = await leased();
  const { world, store, sleep } = script;
  const [a, b, c] = script.nodes;
  await holding(script, a);
  const resume = a.clock.pause(messagesFirst);
  await sleep(2 * LEASE_MS);
  hinder(world, { type: "grant", to: [b] });
  const near = readerAt(script, c);
  await near.askForLease();
  resume();
  await sleep(30);
  strand(script, c, near);
  await store.put("k", "new");
  expect(await near.local("k")).toBe(NOT_LOCAL);
});

test("an answer that is held up after its check serves only the read that it was given to", async () => {
  const script = await leased();
  const { world, store, sleep } = script;
  const [, , c] = script.nodes;
  const near = await holding(script, c);
  strand(script, c, near, "silence");
  const restore = world.network.obstruct(({ from, isReply }) =>
    from.name === c.name && isReply ? 2 * LEASE_MS : undefined,
  );
  const overlapping = near.startLocal("k");
  await sleep(15);
  await store.put("k", "new");
  const later = near.startLocal("k");
  await sleep(15);
  hinder(world, { to: [c] }, "silence");
  restore();
  await sleep(HOUR_MS);
  expect([await overlapping, await later]).toEqual(["old", NOT_LOCAL]);
});
