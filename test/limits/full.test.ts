import { describe, expect, test } from "vitest";
import { times } from "../workerd/deployment.ts";
import { get, outcomeOf, outcomesOf, patch, put, Rig, remove } from "./rig.ts";

const FULL_BYTES = 500_000;

const puts = (count, prefix, size = 10_000) =>
  times(count, (index) => put(`${prefix}${index}`, `${index}`.padEnd(size, prefix)));
const removals = (commands) => commands.map(({ key }) => remove(key));
const allWritten = (commands) => commands.map(() => ({ kind: "written" }));

async function holding(commands, declaration, tuning) {
  const rig = await Rig.formed(declaration, tuning);
  expect(await rig.outcomes(commands)).toEqual(["written"]);
  await rig.rest();
  return rig;
}

describe("past the engine's own threshold", () => {
  const old = puts(60, "old");

  test.each(["consensus", "register"])("a %s store refuses writes, and deletes make room", async (mode) => {
    const rig = await holding(old, { mode }, { fullBytes: FULL_BYTES });
    expect(await rig.outcomes([put("new", "refused")])).toEqual(["storage_full"]);
    rig.chill();
    expect(await rig.outcomes(puts(20, "batch"))).toEqual(["storage_full"]);
    expect([...(await rig.contents()).keys()]).toEqual(old.map(({ key }) => key).sort());

    expect(await rig.outcomes(removals(old.slice(20)))).toEqual(["deleted"]);
    await rig.rest();
    expect(await rig.outcomes([put("new", "taken")])).toEqual(["written"]);
    expect(await rig.brokenPromises(old.slice(0, 20), allWritten(old))).toEqual([]);
  });

  test("patches and transactions that add are refused, and a transaction that deletes is not", async () => {
    const rig = await holding(old, {}, { fullBytes: FULL_BYTES });
    expect(await rig.outcomes([patch("old0", { kind: "append", body: new Uint8Array(9) })])).toEqual(["storage_full"]);
    expect(outcomeOf(await rig.transact([put("new", "v"), remove("old0")]))).toBe("storage_full");
    expect(await rig.brokenPromises(old, allWritten(old))).toEqual([]);
    expect(outcomeOf(await rig.transact([remove("old0"), remove("old1")]))).toBe("committed");
  });

  test("a put in a batch does not stop its gets and deletes", async () => {
    const rig = await holding(old, {}, { fullBytes: FULL_BYTES });
    const results = await rig.execute([put("new", "v"), get("old0"), remove("old1")]);
    expect(results.map(outcomeOf)).toEqual(["storage_full", "found", "deleted"]);
  });

  test("a sole writer is refused too", async () => {
    const rig = await holding(old, { mode: "register" }, { fullBytes: FULL_BYTES });
    await rig.execute([put("new", "first", { sequence: 1 })]);
    expect(await rig.outcomes([put("new", "second", { sequence: 2 })])).toEqual(["storage_full"]);
  });

  test("a full store still changes epoch", async () => {
    const rig = await holding(old, { dynamic: true }, { fullBytes: FULL_BYTES });
    rig.replica("enam").stop();
    expect(await rig.check()).toMatchObject({ epoch: 1, available: true });
    expect(await rig.brokenPromises(old, allWritten(old))).toEqual([]);
  });
});

describe("on SQLITE_FULL", () => {
  const old = puts(10, "old");
  const added = puts(40, "new");

  /** Gives room again, and shows that any two replicas end up with all that was promised. */
  async function expectRecovery(rig, results) {
    expect([...rig.world.nodes.values()].some(({ sql }) => sql.refusals > 0)).toBe(true);
    for (const { sql } of rig.replicas) sql.uncap();
    await rig.check();
    expect(await rig.outcomes([put("last", "v")])).toEqual(["written"]);
    expect(
      await rig.brokenPromises([...old, ...added.slice(0, results.length)], [...allWritten(old), ...results]),
    ).toEqual([]);
    await rig.rest();
    const contents = await rig.contents();
    const { nodes } = await rig.check();
    expect(nodes).toMatchObject(times(3, () => ({ member: true, behind: 0, keys: contents.size })));
    for (const node of rig.replicas) {
      rig.chill();
      node.stop();
      expect(await rig.contents()).toEqual(contents);
      node.start();
    }
  }

  test.each(["consensus", "register"])("in the middle of a batch, one full %s replica fails nothing", async (mode) => {
    const rig = await holding(old, { mode });
    rig.replica("enam").sql.cap(30);
    const results = await rig.execute(added);
    expect(outcomesOf(results)).toEqual(["written"]);
    await rig.rest();
    await expectRecovery(rig, results);
  });

  test.each([0, 30])(
    "with %i pages left everywhere, a batch fails truthfully and old keys can be read",
    async (pages) => {
      const rig = await holding(old);
      for (const { sql } of rig.replicas) sql.cap(pages);
      const results = await rig.execute(added);
      expect(outcomesOf(results)).not.toContain("written");
      expect(await rig.outcomes(old.map(({ key }) => get(key)))).toEqual(["found"]);
      await expectRecovery(rig, results);
    },
  );

  test("the store says so at once, and does not spin", async () => {
    const rig = await holding(old);
    for (const { sql } of rig.replicas) sql.cap();
    let calls = 0;
    rig.world.observe({ sent: () => calls++ });
    // The write that finds out may have landed somewhere.
    expect(["storage_full", "outcome_unknown"]).toContain((await rig.outcomes([added[0]]))[0]);
    expect(calls).toBeLessThan(200);
    expect(await rig.outcomes([added[1]])).toEqual(["storage_full"]);
  });

  test("deletes make room", async () => {
    const rig = await holding(old);
    for (const { sql } of rig.replicas) sql.cap();
    expect(await rig.outcomes(added.slice(0, 1))).not.toContain("written");
    expect(await rig.outcomes(removals(old))).toEqual(["deleted"]);
    expect(await rig.outcomes(added.slice(1, 3))).toEqual(["written"]);
  });

  test("in the middle of a copy, a joiner is not admitted until it holds everything", async () => {
    const rig = await holding(old, { dynamic: true });
    const joiner = rig.replica("enam");
    joiner.stop();
    await rig.check();
    const results = await rig.execute(added);
    joiner.sql.cap(30);
    joiner.start();
    const status = await rig.check();
    expect(status.available).toBe(true);
    expect(status.nodes.find(({ name }) => name === joiner.name).member).toBe(false);
    await rig.rest();
    await expectRecovery(rig, results);
  });

  // A vote or an epoch seldom needs a new page, so the error is raised at each of the node's writes in turn.
  test.each(["replica-wnam-0", "coordinator-enam"])(
    "at any write of %s in an epoch change, nothing is lost",
    async (label) => {
      const few = added.slice(0, 2);
      for (let nth = 1, isReached = true; isReached; nth++) {
        const rig = await holding(old, { dynamic: true });
        const { sql } = rig.world.nodes.get(`s/0/${label}`);
        rig.replica("enam").stop();
        const results = await rig.execute(few);
        sql.refuseWrite(nth);
        await rig.check();
        await rig.rest(5000);
        rig.replica("enam").start();
        await rig.check();
        isReached = sql.refusals > 0;
        expect(isReached || nth > 1).toBe(true);
        if (isReached) await expectRecovery(rig, results);
      }
    },
  );
});
