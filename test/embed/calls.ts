// Every call of the client, as steps that run inside a Worker. Each case gives JSON, and says what it must be.
import type { Coterie } from "../../client/index.ts";

export const failureOf = (call) =>
  call.then(
    () => "succeeded",
    ({ code, message }) => `${code}: ${message}`,
  );
const codeOf = async (call) => (await failureOf(call)).split(":")[0];
const MIB = 1024 * 1024;

export const CALLS: Record<string, { run(store: Coterie, key: string): Promise<unknown>; gives: unknown }> = {
  "put, get, head and delete": {
    async run(store, key) {
      const odd = `${key}é %2F?#`;
      const { version } = await store.put(odd, "héllo", { metadata: { by: "ü" }, ttl: 600 });
      const [entry, info] = [await store.get(odd), await store.head(odd)];
      await store.delete(odd);
      const read = [entry.text(), entry.metadata, entry.version === version, entry.expiresAt > new Date()];
      return [...read, info.size, await store.get(odd), await store.head(odd)];
    },
    gives: ["héllo", { by: "ü" }, true, true, 6, null, null],
  },
  "values that are empty, largest, and a view of a huge buffer": {
    async run(store, key) {
      const values = [new Uint8Array(), new Uint8Array(MIB).fill(255), new Uint8Array(33 * MIB).fill(7).subarray(1, 3)];
      const read = [];
      for (const value of values) {
        await store.put(key, value);
        const bytes = await store.getBytes(key);
        read.push([bytes.length, bytes.at(-1) ?? null]);
      }
      return read;
    },
    gives: [
      [0, null],
      [MIB, 255],
      [2, 7],
    ],
  },
  "bytes that the caller changes afterwards": {
    async run(store, key) {
      const value = Uint8Array.of(1, 2);
      await store.put(key, value);
      value.fill(8);
      (await store.getBytes(key)).fill(9);
      await store.append(key, Uint8Array.of(3));
      return [...(await store.getBytes(key))];
    },
    gives: [1, 2, 3],
  },
  patches: {
    async run(store, key) {
      await store.putJson(key, { a: 1 });
      await store.mergePatch(key, { b: 2 });
      await store.jsonPatch(key, [{ op: "remove", path: "/a" }]);
      await store.writeRange(key, 5, "3");
      await store.touch(key, 600);
      return [await store.getJson(key), String((await store.increment(`${key}n`, 5)).value)];
    },
    gives: [{ b: 3 }, "5"],
  },
  "take, by 50 at once": {
    async run(store, key) {
      await store.put(key, "code");
      const taken = await Promise.all(Array.from({ length: 50 }, () => store.take(key)));
      return taken.filter(Boolean).map((entry) => entry.text());
    },
    gives: ["code"],
  },
  "update, batch and transaction": {
    async run(store, key) {
      const [a, b] = [`${key}a`, `${key}b`];
      await Promise.all(Array.from({ length: 5 }, () => store.update(a, (count = 0) => count + 1)));
      const moved = await store.updateMany([a, b], ([from, to = 0]) => [from - 2, to + 2]);
      const batch = await store.batch([a, b].map((name) => ({ op: "get", key: name })));
      const refused = store.transaction({ checks: [{ key: a, version: null }], ops: [{ op: "delete", key: b }] });
      return [moved, batch.map(({ entry }) => entry.text()), await codeOf(refused), await store.getText(b)];
    },
    gives: [[3, 2], ["3", "2"], "condition_failed", "2"],
  },
  lists: {
    async run(store, prefix) {
      await store.batch(["a", "b", "c"].map((name) => ({ op: "put", key: prefix + name, value: name })));
      const { cursor } = await store.listPage({ prefix, limit: 1 });
      const rest = await Array.fromAsync(store.list({ prefix, cursor, values: true }));
      return rest.map((entry) => entry.text());
    },
    gives: ["b", "c"],
  },
  "ranges, folders and a delete by prefix": {
    async run(store, prefix) {
      await store.batch(["a", "b", "c/1", "c/2", "d"].map((name) => ({ op: "put", key: prefix + name, value: "v" })));
      const names = (options) => Array.fromAsync(store.list(options), ({ key }) => key.slice(prefix.length));
      const range = await names({ prefix, start: `${prefix}b`, end: `${prefix}d`, reverse: true });
      const { prefixes } = await store.listPage({ prefix, delimiter: "/" });
      const deleted = await store.deletePrefix(prefixes[0]);
      return [range, prefixes.length, deleted, await names({ prefix })];
    },
    gives: [["c/2", "c/1", "b"], 1, { deleted: 2 }, ["a", "b", "d"]],
  },
  "an expiry that is set once and then kept": {
    async run(store, key) {
      await store.increment(key, 1, { ttl: 600, ttlIf: "new" });
      const { expiresAt } = await store.head(key);
      await store.put(key, "5", { ttl: "keep" });
      await store.batch([{ op: "increment", key, ttl: 9000, ttlIf: "new" }]);
      const entry = await store.get(key);
      return [entry.text(), entry.expiresAt - expiresAt];
    },
    gives: ["6", 0],
  },
  watch: {
    async run(store, key) {
      await store.put(key, "old");
      const seen = [];
      for await (const event of store.watch({ key })) {
        seen.push(event.entry?.text() ?? event.type);
        if (event.type === "ready") await store.put(key, "new");
        if (seen.at(-1) === "new") await store.delete(key);
        if (event.type === "delete") break;
      }
      return seen;
    },
    gives: ["old", "ready", "new", "delete"],
  },
  "a watch that is aborted while it waits": {
    async run(store, key) {
      const stop = new AbortController();
      const events = store.watch({ key, signal: stop.signal });
      await events.next();
      const waiting = events.next();
      await store.get(key);
      stop.abort();
      return (await waiting).done;
    },
    gives: true,
  },
  locks: {
    async run(store, key) {
      const steps = [];
      const work = async () => {
        steps.push("in");
        await store.increment(`${key}n`);
        steps.push("out");
      };
      await Promise.all([store.withLock(key, work), store.withLock(key, work)]);
      return steps;
    },
    gives: ["in", "out", "in", "out"],
  },
  "a repeated write": {
    async run(store, key) {
      for (const _ of [1, 2]) await store.increment(key, 1, { idempotencyKey: key });
      return store.getText(key);
    },
    gives: "1",
  },
  "bad input": {
    run: (store, key) =>
      Promise.all([
        codeOf(store.put(key, new Uint8Array(MIB + 1))),
        codeOf(store.get("k".repeat(513))),
        codeOf(store.put(key, "v", { ttl: -1 })),
        codeOf(store.batch([{ op: "rename", key }])),
        codeOf(store.mergePatch(key, {})),
      ]),
    gives: ["too_large", "too_large", "invalid_request", "invalid_request", "key_not_found"],
  },
  "admin calls, and a region down": {
    async run(store, key) {
      const { admin } = store;
      await store.put(key, "before");
      await admin.drill({ fault: "down", region: "enam" });
      await store.append(key, " and after");
      const [{ available, nodes }] = (await admin.status()).shards;
      await admin.drill({ fault: "heal" });
      return [
        await store.getText(key),
        available,
        nodes.filter(({ reachable }) => !reachable).map(({ region }) => region),
        (await admin.check()).shards[0].tolerates,
        (await admin.stores()).stores[0].name,
      ];
    },
    gives: ["before and after", true, ["enam"], 1, "default"],
  },
};
