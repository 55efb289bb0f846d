import { expect, test } from "vitest";
import { scenario } from "../scenario.ts";
import { newRouter, op } from "./script.ts";

const RULES = [
  { replicas: 3 },
  { replicas: 5, dynamic: true },
  { replicas: 4, rule: "grid" },
  { replicas: 4, rule: "robust" },
  { replicas: 3, rule: "witness" },
  { replicas: 3, mode: "register" },
];

/** Each says whether a call from one replica to another is lost, by their places in the declaration. */
const CUTS = {
  "two replicas cannot reach each other": (from, to) => from * to === 2,
  "one replica cannot call another": (from, to) => from === 1 && to === 2,
  "one replica reaches no other": (from, to) => from === 2 || to === 2,
  "one replica can call no other": (from) => from === 0,
  "one replica can be called by no other": (_, to) => to === 0,
};

/** Changes the epoch, with a write between the warm-up and the seal. `cut` begins then. */
async function changeUnder(script, declaration, cut) {
  const { store, world, sleep, redeclare } = script;
  await store.put("k", "old");
  await sleep(5000);
  world.network.obstruct(({ request, isReply }) => (request?.type === "seal" && !isReply ? 100 : undefined));
  // A write that is known to be everywhere would leave nothing to carry.
  world.network.obstruct(({ request }) => (request?.type === "settle" ? "error" : undefined));
  let written = null;
  world.observe({
    traced(_, event) {
      if (event !== "epoch.warmed" || written) return;
      written = newRouter(world).request((router) => router.execute([op("k", { kind: "put", value: "new" })]));
      cut();
    },
  });
  redeclare({ ...declaration, replaceAfterSeconds: 900 });
  world.routers[0].request((router) => router.check());
  while (written === null) await sleep(10);
  await sleep(200);
  expect(await written).toMatchObject([{ kind: "written" }]);
}

const CASES = Object.keys(CUTS).flatMap((cut) =>
  ["error", "silence"].flatMap((loss) => RULES.map((rule) => [cut, loss, rule])),
);

test.for(CASES)("a request waits through an epoch change in which %s, with %s, under %j", async ([cut, loss, rule]) => {
  const script = await scenario(rule);
  const { world, nodes, coldRouter, epoch } = script;
  const place = ({ name }) => nodes.findIndex((node) => node.name === name);
  await changeUnder(script, rule, () =>
    world.network.obstruct(({ from, to, isReply }) =>
      !isReply && Math.min(place(from), place(to)) >= 0 && CUTS[cut](place(from), place(to)) ? loss : undefined,
    ),
  );
  expect(await coldRouter().get("k")).toBe("new");
  expect(epoch().number).toBeGreaterThan(0);
  await coldRouter().put("k", "later");
});

test("a write that only a relay can carry reaches every member", async () => {
  const script = await scenario({ replicas: 3 });
  const { world, nodes, coldRouter, epoch } = script;
  const [a, b, c] = nodes;
  const isAt = ({ name }, ...among) => among.some((node) => node.name === name);
  await changeUnder(script, { replicas: 3 }, () =>
    world.network.obstruct(({ from, to, request, isReply }) => {
      if (isReply) return undefined;
      if (request?.type === "accept") return isAt(to, c) ? "error" : undefined;
      return isAt(from, b) && isAt(to, c) ? "error" : undefined;
    }),
  );
  await coldRouter().get("k");
  expect(epoch().replicas.map(({ incarnation }) => incarnation !== null)).toEqual([true, true, true]);
  const held = [a, b, c].map(({ name }) =>
    world.nodes.get(name).sql.run("SELECT CAST(value AS TEXT) AS text FROM records"),
  );
  expect(held.flat().map(({ text }) => text)).toEqual(["new", "new", "new"]);
});

test.for([{ replicas: 2 }, { replicas: 2, rule: "robust" }, { replicas: 3, read: 1, write: 3 }, { replicas: 3 }])(
  "the coordinator passes the data on when no replica reaches another, under %j",
  async (rule) => {
    const script = await scenario(rule);
    await changeUnder(script, rule, () =>
      script.world.network.obstruct(({ from, to }) =>
        [from, to].every(({ name }) => name.includes("replica")) ? "silence" : undefined,
      ),
    );
    expect(await script.coldRouter().get("k")).toBe("new");
    await script.coldRouter().put("k", "later");
  },
);

test("a replica that can call nobody is left out, and gets its seat back when its links heal", async () => {
  const script = await scenario({ replicas: 3 });
  const { store, world, nodes, sleep, epoch } = script;
  let heal = null;
  await changeUnder(script, { replicas: 3 }, () => {
    heal = world.network.obstruct(({ from, isReply }) =>
      from.name === nodes[2].name && !isReply ? "error" : undefined,
    );
  });
  await script.coldRouter().get("k");
  expect(epoch().replicas[2].incarnation).toBeNull();
  await sleep(600_000);
  expect([...world.nodes.values()].filter(({ hasAlarm }) => hasAlarm)).toEqual([]);
  heal();
  await store.check();
  nodes[0].cutOff();
  expect(await store.get("k")).toBe("new");
});

test.for(["error", "silence"])(
  "another coordinator finishes when the first loses the replicas, with %s",
  async (loss) => {
    const { store, world, sleep, redeclare, coldRouter } = await scenario({ replicas: 3 });
    await store.put("k", "v");
    let isCut = false;
    world.observe({
      traced(_, event) {
        isCut ||= event === "epoch.sealed";
      },
    });
    world.network.obstruct(({ from, to }) =>
      isCut && from.name.endsWith("coordinator-enam") && to.name.includes("replica") ? loss : undefined,
    );
    redeclare({ replicas: 3, spares: ["oc"] });
    world.routers[0].request((router) => router.cron());
    while (!isCut) await sleep(10);
    expect(await coldRouter().get("k")).toBe("v");
  },
);

test("two coordinators that meet one silent link do not overrule each other for ever", async () => {
  const script = await scenario({ replicas: 3 });
  const { world, nodes, sleep, coldRouter } = script;
  const pair = [nodes[1].name, nodes[2].name];
  await changeUnder(script, { replicas: 3 }, () =>
    world.network.obstruct(({ from, to }) =>
      pair.includes(from.name) && pair.includes(to.name) ? "silence" : undefined,
    ),
  );
  await sleep(700);
  const rival = newRouter(world);
  world.network.obstruct(({ from, to }) =>
    from === rival && to.name.endsWith("coordinator-enam") ? "error" : undefined,
  );
  rival.request((router) => router.execute([op("k", { kind: "get" })]));
  expect(await coldRouter().get("k")).toBe("new");
});

test.for([
  ["error", "founder"],
  ["silence", "founder"],
  ["error", "replica"],
])("a router that has lost every node it knows, with %s, finds the shard through a %s", async ([loss, guide]) => {
  const { store, world, nodes, sleep, redeclare, coldRouter } = await scenario({ replicas: ["enam", "wnam", "weur"] });
  redeclare({ replicas: ["eeur", "apac", "oc"] });
  const calm = world.network.obstruct(({ request }) => (request?.type === "check" ? "error" : undefined));
  await store.put("k", "v");
  calm();
  await coldRouter().check();
  await sleep(5000);
  const isGuide = ({ name }) => name.includes(guide) && !nodes.some((node) => node.name === name);
  world.network.obstruct(({ from, to, request }) => {
    const isOld = nodes.some(({ name }) => name === to.name);
    return from.name === "router-0" && (isOld || (request?.type !== "read" && !isGuide(to))) ? loss : undefined;
  });
  expect(await store.get("k")).toBe("v");
});

test("a cold router whose declared regions are all silent finds the shard through the founder", async () => {
  const { store, world, redeclare, coldRouter } = await scenario({ replicas: ["enam", "wnam", "weur"] });
  await store.put("k", "v");
  const declared = ["eeur", "apac", "oc"];
  redeclare({ replicas: declared });
  world.network.obstruct(({ to, isReply }) =>
    !isReply && declared.includes(to.region) && to.name !== "s/founder" ? "silence" : undefined,
  );
  expect(await coldRouter().get("k")).toBe("v");
});
