import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { MANIFEST } from "../harness/bundle.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";

let cluster: Cluster;
let probes = 0;
beforeAll(async () => {
  cluster = await startCluster({ entry: "test/workerd/probe-worker.ts" });
});
afterAll(() => cluster.stop());

const ask = async (...body) => (await cluster.fetch("/", { method: "POST", body: JSON.stringify(body) })).json();

/** A new object, running the node of `probe-worker.ts`. */
function probe(jurisdiction = null, name = `probe-${probes++}`) {
  const site = { role: "replica", name, region: "weur", jurisdiction };
  const tryWithin = (waitMs, kind, ...args) => ask("call", site, { kind, args }, waitMs);
  const node = {
    site,
    tryWithin,
    try: (kind, ...args) => tryWithin(30_000, kind, ...args),
    async call(kind, ...args) {
      const { reply, ...rest } = await node.try(kind, ...args);
      expect(rest).toEqual({});
      return reply;
    },
    impair: (fault, forMs = 600_000) => ask("drill", site, "impair", { ...fault, untilMs: Date.now() + forMs }),
    heal: () => ask("drill", site, "heal"),
    restart: () => ask("drill", site, "reset", false),
    wipe: () => ask("drill", site, "reset", true),
    hibernate: () => cluster.miniflare.unsafeEvictDurableObject(MANIFEST.name, "Replica", { name }),
    async subscribe(filter) {
      const id = `${name}/${filter.key}`;
      const ended = ask("subscribe", site, filter, id);
      const heard = () => ask("heard", id);
      await expect.poll(heard).not.toEqual([]);
      return { heard, ended, end: () => ask("unsubscribe", id).then(() => ended) };
    },
  };
  return node;
}

describe("calls", () => {
  test("an unknown wire version is refused by number", async () => {
    expect((await ask("callFromTheFuture", probe().site)).error).toMatch(/speaks wire version 2, not 3/);
  });

  test("a lookup that fails rejects the call instead of throwing", async () => {
    const { error } = await ask("call", { ...probe().site, role: "unheard-of" }, { kind: "whoami" }, 30_000);
    expect(error).toBeTypeOf("string");
  });

  test("one name in two jurisdictions is two objects", async () => {
    await probe("eu", "twin").call("note", "eu");
    expect(await probe(null, "twin").call("notes")).toEqual([]);
    expect(await probe("eu", "twin").call("notes")).toEqual(["eu"]);
  });

  test("a node's error undoes its transaction, reaches the caller and is logged without its message", async () => {
    const node = probe();
    expect(await node.try("failTransaction")).toEqual({ error: "as told" });
    expect(await node.call("notes")).toEqual([]);
    await expect.poll(() => cluster.logs.join("\n")).toMatch(/crash[\s\S]*failTransaction/);
    expect(cluster.logs.join("\n")).not.toContain("as told");
  });

  test.each([[[]], [[0, 255, 7]]])("the blob %j comes back from SQL as the same bytes", async (bytes) => {
    expect(await probe().call("echoBlob", bytes)).toEqual(bytes);
  });
});

describe("alarms", () => {
  test("a restarted node is woken under its own name", async () => {
    const node = probe();
    await node.call("wakeIn", 600_000);
    await node.impair({ fault: "down" });
    await node.restart();
    await node.heal();
    await expect.poll(() => node.call("notes")).toEqual([`alarm at ${node.site.name}`]);
  });

  test("a fault lapses by itself, and the node is then woken", async () => {
    const node = probe();
    await node.call("wakeIn", 600_000);
    await node.impair({ fault: "down" }, 200);
    await expect.poll(() => node.try("notes")).toEqual({ reply: [`alarm at ${node.site.name}`] });
  });
});

describe("faults", () => {
  test("down fails calls, and outlasts eviction, a restart, a wipe and a crash", async () => {
    const node = probe();
    await node.impair({ fault: "down" });
    for (const upset of [node.hibernate, node.restart, node.wipe, cluster.crash]) {
      await upset();
      expect((await node.try("whoami")).error).toMatch(/down/);
    }
    await node.heal();
    await node.call("whoami");
  });

  test("a fault does nothing once drills are off", async () => {
    const node = probe();
    await node.impair({ fault: "down" });
    await cluster.reconfigure({}, { COTERIE_DRILLS: "off" });
    await node.call("whoami");
    await cluster.reconfigure({}, { COTERIE_DRILLS: "on" });
  });

  test("hang is silence, and the request never runs", async () => {
    const node = probe();
    await node.impair({ fault: "hang" });
    expect(await node.tryWithin(200, "note", "lost")).toEqual({ silent: true });
    await node.heal();
    expect(await node.call("notes")).toEqual([]);
  });

  test("slow holds back the answer", async () => {
    const node = probe();
    await node.impair({ fault: "slow", ms: 400 });
    expect(await node.tryWithin(300, "whoami")).toEqual({ silent: true });
    await node.call("whoami");
  });

  test("lossy loses some requests and some replies, in silence", async () => {
    const node = probe();
    await node.impair({ fault: "lossy", rate: 0.5 });
    const outcomes = await Promise.all(Array.from({ length: 100 }, (_, n) => node.tryWithin(1500, "note", `${n}`)));
    await node.heal();
    const ran = (await node.call("notes")).length;
    const answered = outcomes.filter(({ silent }) => !silent).length;
    expect(outcomes.filter(({ error }) => error)).toEqual([]);
    expect(0 < answered && answered < ran && ran < 100, `${ran} ran, ${answered} answered`).toBe(true);
  });

  test("a node that is down cannot call out", async () => {
    const node = probe();
    await node.call("relayOnAlarm", probe().site);
    await node.call("wakeIn", 600_000);
    await node.impair({ fault: "down" });
    await ask("drill", node.site, "ringNow");
    await expect.poll(() => ask("drill", node.site, "peek")).toEqual({ reply: ["failed"] });
    await node.heal();
    await expect.poll(() => node.call("notes")).toEqual(["failed", "answered"]);
  });

  test("a restart loses memory and keeps storage", async () => {
    const node = probe();
    await node.call("note", "kept");
    const before = await node.call("whoami");
    await node.restart();
    expect(await node.call("whoami")).not.toBe(before);
    expect(await node.call("notes")).toEqual(["kept"]);
  });

  test("no task from before a wipe writes after it", async () => {
    const node = probe();
    await node.call("noteForEver");
    await node.wipe();
    await node.call("wakeIn", 100);
    await expect.poll(() => node.call("notes")).toEqual([`alarm at ${node.site.name}`]);
  });
});

describe("subscriptions", () => {
  test("only matching keys nudge, also after the replica has hibernated", async () => {
    const node = probe();
    const exact = await node.subscribe({ key: "a&é", exact: true });
    const prefix = await node.subscribe({ key: "a", exact: false });
    const before = await node.call("whoami");
    await node.hibernate();
    expect(await node.call("whoami")).not.toBe(before);

    for (const keys of [["b"], ["b", "a&é/1"], ["a&é"], null]) await node.call("nudge", keys);
    await expect.poll(prefix.heard).toHaveLength(4);
    await expect.poll(exact.heard).toHaveLength(3);
    expect(await prefix.end()).toEqual(Array(4).fill("nudge"));
    expect(await exact.end()).toEqual(Array(3).fill("nudge"));
  });

  test.each(["restart", "wipe"])("a %s is reported once", async (upset) => {
    const node = probe();
    const { ended } = await node.subscribe({ key: "", exact: false });
    await node[upset]();
    expect(await ended).toEqual(["nudge", "lost"]);
  });

  test("a replica that goes down breaks its subscriptions and refuses new ones", async () => {
    const node = probe();
    const { ended } = await node.subscribe({ key: "old", exact: true });
    await node.impair({ fault: "down" });
    expect(await ended).toEqual(["nudge", "lost"]);
    expect(await (await node.subscribe({ key: "new", exact: true })).ended).toEqual(["lost"]);
  });

  test("pings find a silent break, and keep a quiet subscription open", async () => {
    const [quiet, hung] = [probe(), probe()];
    const kept = await quiet.subscribe({ key: "", exact: false });
    const broken = await hung.subscribe({ key: "", exact: false });
    await hung.impair({ fault: "hang" });
    expect(await broken.ended).toEqual(["nudge", "lost"]);
    expect(await kept.end()).toEqual(["nudge"]);
  });
});
