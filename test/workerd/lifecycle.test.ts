import { test } from "vitest";
import { FIVE, replica, replicasIn, THREE, times } from "./deployment.ts";
import { provideDeploy } from "./fixture.ts";

provideDeploy();

test("racing first requests form epoch 0 once", async ({ deploy, expect }) => {
  const store = await deploy({ replicas: THREE, shards: 4 });
  const keys = times(48, (index) => `key-${index}`);
  await Promise.all(keys.map((key) => store.put(key, key)));

  const { shards } = (await store.succeed("GET", "/status")).json;
  expect(shards.map(({ epoch }) => epoch)).toEqual([0, 0, 0, 0]);
  expect(shards.flatMap(({ nodes }) => nodes).filter(({ member }) => member)).toHaveLength(12);
  expect(await store.contents()).toEqual(Object.fromEntries(keys.map((key) => [key, key])));
});

test("a store is not formed until every declared replica answers", async ({ deploy, expect }) => {
  const store = await deploy({ replicas: THREE });
  await store.drill("down", { node: replica("weur") });
  expect(await store.request("PUT", "/keys/k", "early")).toMatchObject({ status: 503, json: { code: "no_quorum" } });

  await store.drill("heal");
  expect(await store.get("k")).toBeNull();
  expect(await store.status()).toMatchObject({ epoch: 0, replicas: replicasIn(THREE) });
});

test("killing workerd under load loses no acknowledged write", async ({ deploy, expect }) => {
  const store = await deploy({ replicas: THREE });
  const acknowledged = {};
  let cutOff = 0;
  const write = async (client, turn) => {
    const key = `${client}-${turn}`;
    const answer = await store.request("PUT", `/keys/${key}`, key).catch(() => null);
    if (answer?.status === 200) acknowledged[key] = key;
    else {
      cutOff++;
      await store.cluster.miniflare.ready;
    }
  };
  const count = () => Object.keys(acknowledged).length;

  await store.underLoad(16, write, async () => {
    for (let kills = 0; kills < 3; kills++) {
      const before = count();
      await expect.poll(count).toBeGreaterThan(before + 100);
      await store.cluster.crash();
    }
  });
  expect(cutOff).toBeGreaterThan(0);
  expect(await store.contents()).toMatchObject(acknowledged);
});

test("resetting every object at once fails no request and counts each increment once", async ({ deploy, expect }) => {
  const store = await deploy({ replicas: THREE, spares: ["eeur"] });
  const counts = times(4, () => []);
  const increment = async (client) => {
    const { json } = await store.succeed("PATCH", `/keys/counter-${client % 4}?op=increment`, "1");
    counts[client % 4].push(Number(json.value));
  };

  await store.underLoad(8, increment, async () => {
    for (let resets = 0; resets < 3; resets++) {
      const before = counts.flat().length;
      await expect.poll(() => counts.flat().length).toBeGreaterThan(before + 50);
      await Promise.all([...THREE, "eeur"].map((region) => store.drill("restart", { region })));
    }
  });
  for (const [counter, seen] of counts.entries()) {
    expect(seen.sort((a, b) => a - b)).toEqual(times(seen.length, (index) => index + 1));
    expect(await store.get(`counter-${counter}`)).toBe(String(seen.length));
  }
});

test.for([{ mode: "register" }, { jurisdiction: "eu" }, { mode: "register", replicas: ["oc", "apac", "eeur"] }])(
  "declaring %j for a formed store is refused by name and harms nothing",
  async (edit, { deploy, expect }) => {
    const declared = { replicas: ["weur", "eeur", "weur"] };
    const store = await deploy(declared);
    const data = await store.fill(20);

    await store.redeploy({ ...declared, ...edit });
    const refusal = { code: "not_configured", detail: expect.stringContaining(`"${Object.keys(edit)[0]}"`) };
    await store.cluster.cron().catch(() => {});
    for (const key of Object.keys(data).slice(0, 6)) {
      expect(await store.request("GET", `/keys/${key}`)).toMatchObject({ status: 503, json: refusal });
      expect(await store.request("PUT", `/keys/${key}`, "harm")).toMatchObject({ status: 503, json: refusal });
    }
    expect(await store.request("GET", "/keys")).toMatchObject({ status: 503, json: refusal });

    await store.redeploy(declared);
    expect(await store.contents()).toEqual(data);
    expect((await store.check()).epoch).toBe(0);
  },
);

test("editing the rule moves the store through each one with its data", async ({ deploy, expect }) => {
  const store = await deploy({ replicas: THREE });
  const data = await store.fill(20);
  for (const declared of [
    { rule: "grid", replicas: FIVE.slice(0, 4) },
    { rule: "robust", replicas: FIVE },
    { rule: "witness", replicas: FIVE.slice(3), spares: ["oc"] },
    { rule: "voting", replicas: THREE },
  ]) {
    await store.redeploy(declared);
    await store.put(declared.rule, "written");
    data[declared.rule] = "written";
    expect(await store.check()).toMatchObject({
      shape: { kind: declared.rule },
      replicas: replicasIn(declared.replicas),
    });
    expect(await store.contents()).toEqual(data);
  }
});
