import { expect, test } from "vitest";
import { namesOf, seated } from "../../../protocol/epochs/epoch.ts";
import { founderSite } from "../../../protocol/epochs/sites.ts";
import { TUNING } from "../../../protocol/network/tuning.ts";
import { askAll } from "../../../protocol/nodes/coordinator/reports.ts";
import { Transition } from "../../../protocol/nodes/coordinator/transition.ts";
import { shardOf } from "../../../protocol/values/keys.ts";
import { declare } from "../declare.ts";
import { scenario } from "../scenario.ts";
import { outcomeOf } from "../translate.ts";
import { World } from "../world/world.ts";
import { hinder, NO_UPKEEP } from "./mishaps.ts";
import { newRouter, op, times } from "./script.ts";
import { coordinatorOf, holdBack } from "./stalled.ts";

/** Acts as a coordinator that announces nothing. `decided` gives the name of the successor that it thinks has won. */
function propose(world, epoch, name) {
  const router = newRouter(world);
  const successor = { ...epoch, number: 1, history: [{ epoch: 1, atMs: 0, reason: name }] };
  const end = router.request(async (_, host) => {
    const reports = await askAll(host, epoch.replicas, { type: "poll", epoch, isCheck: false });
    return new Transition(coordinatorOf(epoch), host, epoch, reports).decide(successor);
  });
  return { router, decided: async () => (await world.clock.finish(end)).history?.[0].reason ?? null };
}

test("a coordinator that another has outbid cannot have its successor elected", async () => {
  const { world, sleep, epoch } = await scenario({ replicas: 3 });
  const first = propose(world, epoch(), "first");
  holdBack(world, first.router, "elect", 1000);
  await sleep(500);
  const second = propose(world, epoch(), "second");
  holdBack(world, second.router, "elect", 1000);
  expect([await first.decided(), await second.decided()]).toEqual([null, "second"]);
});

test("of two successors that have votes, a third coordinator takes up the later", async () => {
  const { world, nodes, epoch } = await scenario({ replicas: 3 }, NO_UPKEEP);
  const [a, b, c] = nodes;
  const formed = epoch();
  const first = propose(world, formed, "first");
  hinder(world, { from: [first.router], to: [b, c], type: "elect" });
  expect(await first.decided()).toBeNull();
  const second = propose(world, formed, "second");
  hinder(world, { from: [second.router], to: [a], type: "seal" });
  hinder(world, { from: [second.router], to: [a], type: "elect" });
  expect(await second.decided()).toBe("second");
  expect(await propose(world, formed, "third").decided()).toBe("second");
});

test("a shard whose coordinator gave up after the seal serves again, with nothing else to change", async () => {
  const { store, world, epoch } = await scenario({ replicas: 3 });
  await store.put("k", "kept");
  const first = propose(world, epoch(), "first");
  hinder(world, { from: [first.router], type: "elect" });
  expect(await first.decided()).toBeNull();
  expect(await store.get("k")).toBe("kept");
});

test("a replica that is too slow for the change that unseals its shard loses its seat, and gets it back without cron", async () => {
  const { store, world, nodes, sleep, epoch } = await scenario({ replicas: 3 });
  const members = () => namesOf(seated(epoch().replicas));
  await store.put("k", "kept");
  const first = propose(world, epoch(), "first");
  hinder(world, { from: [first.router], type: "elect" });
  expect(await first.decided()).toBeNull();
  const mend = hinder(world, { to: [nodes[2]], type: "poll" }, 2 * TUNING.pollGraceMs);
  expect(await store.get("k")).toBe("kept");
  mend();
  expect(members()).toEqual(namesOf(nodes.slice(0, 2)));
  await sleep(3 * TUNING.blipMs);
  expect(members()).toEqual(namesOf(nodes));
});

test("a wiped founder that has formed one shard still searches for the others", async () => {
  const world = new World();
  const before = declare({ replicas: ["enam", "wnam", "weur"], shards: 3 });
  const after = declare({ replicas: ["eeur", "apac", "oc"], shards: 3 });
  const send = async (config, shard, input) => {
    const key = times(20, (index) => `k${index}`).find((candidate) => shardOf(candidate, 3) === shard);
    const answer = world.addRouter("enam", config).request((store) => store.execute([op(key, input)]));
    return outcomeOf((await world.clock.finish(answer))[0]);
  };
  const cutOff = (shard) => world.network.obstruct(({ to }) => (to.name.includes(`/${shard}/`) ? "error" : undefined));

  // Shard 1 is away when the store begins, so it has yet to be formed when the founder forgets.
  let reconnect = cutOff(1);
  await send(before, 2, { kind: "put", value: "kept" });
  await world.clock.run(5000);
  world.node(founderSite(before)).wipe();
  reconnect();

  reconnect = cutOff(2);
  expect(await send(after, 1, { kind: "put", value: "new" })).toMatchObject({ kind: "written" });
  await world.clock.run(5000);
  reconnect();
  expect(await send(after, 2, { kind: "get" })).toMatchObject({ value: "kept" });
});
