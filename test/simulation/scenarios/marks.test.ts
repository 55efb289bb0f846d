import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { checkUntil, hinder, NO_UPKEEP, readWithout, until } from "./mishaps.ts";

const ONE_HOLDER = { replicas: 3, copies: 1 };

/** Every value counts as large, and so is patched in place. */
const TUNING = { ...NO_UPKEEP, inlineBytes: 0 };

const PATCH = { kind: "append", value: " patched" };

/** Leaves the patched value at a, a mark at b, and the old value at c. */
async function patchAtFirstOnly({ world, nodes: [, b, c], coldRouter }) {
  const restoreB = hinder(world, { type: "accept", to: [b] });
  await coldRouter().put("k", "base");
  restoreB();
  const restoreC = hinder(world, { type: "accept", to: [c] });
  await coldRouter().send("k", PATCH);
  restoreC();
}

test("a read that meets a mark is not answered without its holder", async () => {
  const stage = await scenario(ONE_HOLDER, TUNING);
  const [a, , c] = stage.nodes;
  await patchAtFirstOnly(stage);
  await expect(readWithout(stage, "k", a)).rejects.toMatchObject({
    code: "no_quorum",
  });
  expect(await readWithout(stage, "k", c)).toBe("base patched");
});

test("a patch is not acknowledged until the holder that its marks name has it", async () => {
  const { store, world, nodes, coldRouter } = await scenario(ONE_HOLDER, TUNING);
  const [a, b] = nodes;
  b.cutOff();
  await store.put("k", "base");
  b.reconnect();

  // At the first try b takes a mark that names a, and c applies the patch. That is a write quorum, but a has nothing.
  const restore = hinder(world, { type: "accept", to: [a] });
  world.observe({ traced: (_, event) => event === "mark.placed" && restore() });
  await coldRouter().send("k", PATCH);
  expect(await coldRouter().get("k")).toBe("base patched");
});

test("an epoch does not end without the holder of a patch that came just before the seal", async () => {
  const stage = await scenario({ ...ONE_HOLDER, dynamic: true }, TUNING);
  const { store, world, redeclare, sleep, epoch } = stage;
  const [a] = stage.nodes;
  redeclare({ ...ONE_HOLDER, dynamic: true, spares: ["apac"] });
  const speedUp = hinder(world, { type: "seal" }, 1000);
  await checkUntil(world, "epoch.warmed");
  await patchAtFirstOnly(stage);
  // The seal that is on its way will still arrive, but no answer to it.
  a.cutOff();
  await until(world, "epoch.sealed");
  speedUp();
  await sleep(10_000);
  await expect(store.get("k")).rejects.toMatchObject({ code: "no_quorum" });

  a.reconnect();
  await store.check();
  expect(epoch().number).toBeGreaterThan(0);
  expect(await readWithout(stage, "k", a)).toBe("base patched");
});
