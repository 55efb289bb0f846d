import { describe, expect, test } from "vitest";
import { namesOf } from "../../../protocol/epochs/epoch.ts";
import { coordinatorSites } from "../../../protocol/epochs/sites.ts";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { scenario } from "../scenario.ts";
import { checkUntil, hinder } from "./mishaps.ts";

const PAIR = { rule: "witness", replicas: ["enam", "wnam"], spares: ["weur", "eeur"] };

describe.each([false, true])("with localReads %s, a check that polled during an outage", (localReads) => {
  /** The replica comes back before the seal arrives, and another coordinator finds nothing to change. */
  async function droppedAfterReturn() {
    const script = await scenario({ ...PAIR, localReads });
    const { world, store, nodes, sleep, epoch } = script;
    const members = () => namesOf(epoch().replicas);
    const [first] = coordinatorSites(epoch().config, 0);
    await store.put("k", "kept");
    nodes[1].cutOff();
    hinder(world, { from: [first], type: "seal" }, 1000);
    await checkUntil(world, "epoch.polled");
    nodes[1].reconnect();
    const mend = hinder(world, { from: [world.routers[0]], to: [first] });
    await store.check();
    mend();
    expect(members()).toEqual(namesOf(nodes));
    await sleep(2 * TUNING.pollTimeoutMs);
    expect(members()).toEqual([nodes[0].name]);
    return script;
  }

  test("drops a replica that is back, and the next check takes it in again", async () => {
    const { store, nodes } = await droppedAfterReturn();
    await store.check();
    nodes[0].wipe();
    expect(await store.get("k")).toBe("kept");
  });

  test("leaves one copy, whose loss stops the shard until it is recovered from the dropped replica", async () => {
    const { store, nodes } = await droppedAfterReturn();
    nodes[0].wipe();
    await store.check();
    await expect(store.get("k")).rejects.toMatchObject({ code: "no_quorum" });
    await store.recover();
    expect(await store.get("k")).toBe("kept");
  });
});
