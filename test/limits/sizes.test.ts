import { expect, onTestFinished, test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { bytesIn } from "../harness/meter.ts";
import { times } from "../workerd/deployment.ts";
import { get, outcomeOf, patch, put, Rig, remove } from "./rig.ts";

const MOST_MESSAGE_BYTES = 32 * 1024 * 1024;
const MOST_ROW_BYTES = 2_000_000;

/** Enough of the largest values to overfill a message, were they all sent at once. */
const MANY = 36;

const longKey = (index) => `${index}`.padEnd(LIMITS.keyBytes, "k");
const largest = (index, letter) =>
  put(longKey(index), new Uint8Array(LIMITS.valueBytes).fill(letter.charCodeAt(0)), {
    metadata: JSON.stringify("m".repeat(LIMITS.metadataBytes - 2)),
  });
const client = (index) => ({ id: `${index}`.padStart(16, "c"), fingerprint: "01234567" });

/** A store whose test fails if any message or row passes the platform's limit. */
async function measured(declaration) {
  const rig = await Rig.formed(declaration);
  const oversized = new Set();
  const weigh = (name, message) => bytesIn(message) > MOST_MESSAGE_BYTES && oversized.add(name);
  rig.world.observe({
    sent: ({ request }) => weigh(request.type, request),
    replied: ({ request }, reply) => weigh(`the reply to ${request.type}`, reply),
  });
  onTestFinished(() => {
    expect([...oversized]).toEqual([]);
    expect(Math.max(...rig.replicas.map(({ sql }) => sql.largestWriteBytes))).toBeLessThan(MOST_ROW_BYTES);
  });
  return rig;
}

async function filled(declaration) {
  const rig = await measured({ dynamic: true, ...declaration });
  rig.replica("weur").stop();
  for (let first = 0; first < MANY; first += 6) {
    expect(await rig.outcomes(times(6, (index) => largest(first + index, "a")))).toEqual(["written"]);
  }
  return rig;
}

test.each(["consensus", "register"])(
  "the largest %s values are read, written back, copied and listed in parts",
  async (mode) => {
    const rig = await filled({ mode });
    rig.chill();
    rig.replica("weur").start();
    rig.replica("enam").stop();
    expect(await rig.outcomes(times(MANY, (index) => get(longKey(index))))).toEqual(["found", "too_large"]);
    expect((await rig.contents()).size).toBe(MANY);
    await rig.check();
    rig.replica("enam").start();
    await rig.rest();
    expect((await rig.check()).nodes.map(({ keys }) => keys)).toEqual([MANY, MANY, MANY]);
  },
);

test("a small batch or transaction may touch more large values than fit in a message", async () => {
  const rig = await filled();
  rig.replica("weur").start();
  rig.replica("enam").stop();
  const edits = (letter) =>
    times(MANY, (index) =>
      patch(longKey(index), { kind: "range", offset: 0, body: Uint8Array.from(letter, (c) => c.charCodeAt(0)) }),
    );
  const starts = async () => [...new Set(Array.from((await rig.contents()).values(), (value) => value.slice(0, 2)))];

  expect(await rig.outcomes(edits("b"))).toEqual(["written"]);
  expect(await starts()).toEqual(["ba"]);
  const edited = outcomeOf(await rig.transact(edits("c"), client(0)));
  expect(["committed", "too_large"]).toContain(edited);
  expect(await starts()).toEqual([edited === "committed" ? "ca" : "ba"]);
  expect(outcomeOf(await rig.transact(times(MANY, (index) => get(longKey(index)))))).toBe("too_large");
  expect(outcomeOf(await rig.transact(times(MANY, (index) => remove(longKey(index)))))).toBe("committed");
  expect(await starts()).toEqual([]);
});

test("a row holds the largest key, value and metadata with every receipt and the largest intent", async () => {
  const rig = await measured();
  const touches = times(LIMITS.batchOps, () => patch(longKey(0), { kind: "increment", by: "9000000000000" }));
  for (const turn of [0, 1]) expect(await rig.outcomes(touches, client(turn))).toEqual(["written"]);
  expect(await rig.outcomes([largest(0, "a")], client(2))).toEqual(["written"]);
  expect(outcomeOf(await rig.transact([largest(0, "b")], client(3)))).toBe("committed");
  await rig.rest();
  expect((await rig.contents()).get(longKey(0)) === "b".repeat(LIMITS.valueBytes)).toBe(true);
});

test("a transaction's largest answer is kept for a resend, in rows that fit", async () => {
  const rig = await measured();
  await rig.execute(times(7, (index) => largest(index, "a")));
  const ops = times(LIMITS.transactionKeys, (index) => (index < 7 ? get(longKey(index)) : put(longKey(index), "v")));
  const summary = ({ results }) => results.map(({ version, entry }) => [version, entry?.value.length]);
  const first = await rig.transact(ops, client(0));
  await rig.execute(times(7, (index) => remove(longKey(index))));
  expect(summary(await rig.transact(ops, { ...client(0), resendAfterMs: 1000 }))).toEqual(summary(first));
});

test("the largest patches fit in the patch log", async () => {
  const rig = await measured();
  await rig.execute([largest(0, "a")]);
  await rig.rest();
  const overwrite = patch(longKey(0), { kind: "range", offset: 0, body: new Uint8Array(LIMITS.valueBytes).fill(98) });
  expect(await rig.outcomes([overwrite])).toEqual(["written"]);
  expect(await rig.outcomes(times(7, () => overwrite))).toEqual(["written"]);
  await rig.rest();
  expect((await rig.contents()).get(longKey(0)) === "b".repeat(LIMITS.valueBytes)).toBe(true);
});
