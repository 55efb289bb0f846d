import { expect, test } from "vitest";
import { PinnedStubs } from "../../durable-objects/pinned-stubs.ts";
import { scenario } from "../simulation/scenario.ts";
import { batch, op, times } from "../simulation/scenarios/script.ts";
import { Process } from "../simulation/world/process.ts";

const SITE = { role: "replica", name: "a", region: "enam", jurisdiction: null };

test("a pass keeps a stub for as long as it answers", async () => {
  let made = 0;
  const getByName = () => {
    const stub = ++made;
    return { receive: (_, __, { fate }) => (fate === "silent" ? new Promise(() => {}) : Promise[fate](stub)) };
  };
  const stubs = new PinnedStubs({ REPLICA: { getByName } });
  const call = (fate) => stubs.call(SITE, { fate });
  expect([await call("resolve"), await call("resolve")]).toEqual([1, 1]);
  await expect(call("reject")).rejects.toBe(1);
  expect(await call("resolve")).toBe(2);
  call("silent");
  expect(await call("resolve")).toBe(3);
});

test("every call of a refill goes through its pass's stubs", async ({ onTestFinished }) => {
  const { store, world, nodes } = await scenario({ replicas: 3 }, { feedPageKeys: 10 });
  await batch(
    store,
    times(100, (index) => op(`k${index}`, { kind: "put", value: "v" })),
  );
  const { pinned } = Process.prototype;
  onTestFinished(() => void Object.assign(Process.prototype, { pinned }));
  const pages = { sent: 0, pinned: 0 };
  Process.prototype.pinned = function () {
    return (to, request) => {
      pages.pinned += Number(request.type === "copy");
      return this.call(to, request);
    };
  };
  world.observe({
    sent({ request }) {
      pages.sent += Number(request.type === "copy");
    },
  });
  nodes[2].wipe();
  await store.check();
  expect(pages.sent).toBeGreaterThanOrEqual(10);
  expect(pages.pinned).toBe(pages.sent);
});
