import { describe, expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { cron, idOf, op, resendOf, transact } from "./script.ts";
import { undecided } from "./stalled.ts";

const BRIEF = { clientReceiptMs: 1000, purgeAtKeys: 1, purgeAfterMs: 0, purgeEveryMs: 0 };
const CREATE = ["x", "y"].map((key) => op(key, { kind: "put", value: "1", condition: { kind: "absent" } }));

describe.each([false, true])("with localReads %s, a transaction's first try", (localReads) => {
  /** A resend commits. The first try then fails its conditions, and waits to see its record for longer than that lasts. */
  async function overtaken(resendId) {
    const script = await scenario({ replicas: 3, localReads }, BRIEF);
    expect(await transact(script.store, { ops: CREATE }, resendOf(resendId, 100))).toMatchObject({ kind: "committed" });
    const first = await undecided(script, CREATE, idOf("mine"));
    await script.sleep(2500);
    return { ...script, first };
  }

  test("is not refused for its own resend's work, once that record is swept", async () => {
    const { first } = await overtaken("mine");
    first.resume();
    expect(await first.answer()).toMatchObject({ code: "outcome_unknown" });
  });

  test("nor once the record's tombstone is purged", async () => {
    const { first, store, epoch } = await overtaken("mine");
    await cron(store);
    expect(epoch().history.at(-1).reason).toContain("purged");
    first.resume();
    expect(await first.answer()).toMatchObject({ code: "outcome_unknown" });
  });

  test("is still refused for another's work", async () => {
    const { first } = await overtaken("another's");
    first.resume();
    expect(await first.answer()).toMatchObject({ code: "condition_failed" });
  });
});
