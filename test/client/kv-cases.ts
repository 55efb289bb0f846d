// Each case gets a namespace and a key of its own, runs inside workerd, and gives JSON.

const MIB = 1024 * 1024;
const now = () => Math.floor(Date.now() / 1000);
const bytesOf = async (body) => [...new Uint8Array(await new Response(body).arrayBuffer())];
const inTurn = (calls) => Array.fromAsync(calls, (call) => call());

/** Which of the calls succeed. */
const accepted = (...calls) =>
  Array.fromAsync(calls, (call) =>
    Promise.try(call).then(
      () => true,
      () => false,
    ),
  );

/** How each of the calls fails. */
const failures = (...calls) =>
  Array.fromAsync(calls, (call) =>
    Promise.try(call).then(
      () => "no error",
      ({ constructor: { name }, message }) => `${name}: ${message}`,
    ),
  );

/** Real KV and the adapter must give the same for these, whatever that is. */
export const ALIKE = {
  "bad keys": {
    run: (kv) =>
      failures(
        ...["", ".", "..", "é".repeat(257)].flatMap((bad) => [
          () => kv.get(bad),
          () => kv.getWithMetadata(bad),
          () => kv.get(["good", bad]),
          () => kv.put(bad, ""),
          () => kv.delete(bad),
        ]),
        () => kv.get("\ud800"),
        () => kv.list({ prefix: "k".repeat(513) }),
      ),
  },
  "bad expiries": {
    run: (kv, key) =>
      failures(
        ...[0, -1, 0.5, Number.NaN, Number.POSITIVE_INFINITY, null, "soon", 1e13].flatMap((bad) => [
          () => kv.put(key, "", { expirationTtl: bad }),
          () => kv.put(key, "", { expiration: bad }),
        ]),
      ),
  },
  "bad values, types and limits": {
    async run(kv, key) {
      await kv.put(key, "not json");
      return failures(
        ...[{}, [1], new Blob([])].map((bad) => () => kv.put(key, bad)),
        ...["m".repeat(1023), 1n].map((metadata) => () => kv.put(key, "", { metadata })),
        ...["blob", "json"].flatMap((type) => [() => kv.get(key, type), () => kv.get([key], type)]),
        ...[1001, 2 ** 31].map((limit) => () => kv.list({ limit })),
      );
    },
  },
};

export const SHARED = {
  "a bulk getWithMetadata has no cacheStatus": {
    async run(kv, key) {
      await kv.put(key, "1");
      return (await kv.getWithMetadata([key])).get(key);
    },
    gives: { value: "1", metadata: null },
  },
  "calls that are made together each get their own result": {
    async run(kv, key) {
      await kv.put(`${key}old`, "");
      const writes = await Promise.allSettled([
        kv.put(`${key}text`, "é", { metadata: [1], expirationTtl: 600 }),
        kv.put(`${key}bytes`, Uint8Array.of(255)),
        kv.put("", ""),
        kv.delete(`${key}old`),
      ]);
      const reads = await Promise.all([
        kv.getWithMetadata(`${key}text`),
        kv.get(`${key}bytes`, "arrayBuffer").then(bytesOf),
        kv.get(`${key}old`),
      ]);
      const expiring = (await kv.list({ prefix: key })).keys.map(({ expiration }) => expiration > now());
      return [writes.map(({ status }) => status), reads, expiring];
    },
    gives: [
      ["fulfilled", "fulfilled", "rejected", "fulfilled"],
      [{ value: "é", metadata: [1], cacheStatus: null }, [255], null],
      [false, true],
    ],
  },
  "every form of get": {
    async run(kv, key) {
      await kv.put(key, '"é"');
      const texts = [undefined, "text", {}, { type: "text" }, { cacheTtl: 60 }, "json", { type: "json", cacheTtl: 60 }];
      const binaries = ["arrayBuffer", { type: "arrayBuffer" }, "stream", { type: "stream" }];
      return inTurn([
        ...texts.map((form) => () => kv.get(key, form)),
        ...binaries.map(
          (form) => () => kv.get(key, form).then(async (got) => [got.constructor.name, await bytesOf(got)]),
        ),
      ]);
    },
    gives: [
      ...Array(5).fill('"é"'),
      ...Array(2).fill("é"),
      ...["ArrayBuffer", "ArrayBuffer", "ReadableStream", "ReadableStream"].map((type) => [type, [34, 195, 169, 34]]),
    ],
  },
  "a missing key, in every form": {
    run: (kv, key) =>
      inTurn([
        ...["text", "json", "arrayBuffer", "stream"].map((type) => () => kv.get(key, type)),
        () => kv.getWithMetadata(key),
        () => accepted(() => kv.delete(key)),
      ]),
    gives: [null, null, null, null, { value: null, metadata: null, cacheStatus: null }, [true]],
  },
  "every form of getWithMetadata": {
    async run(kv, key) {
      await kv.put(key, "1", { metadata: { name: "Zoë 😀" } });
      const forms = [undefined, "json", { type: "json" }, "arrayBuffer", { type: "stream" }];
      return Array.fromAsync(forms, async (form) => {
        const { value, metadata } = await kv.getWithMetadata(key, form);
        return [typeof value === "object" ? await bytesOf(value) : value, metadata.name];
      });
    },
    gives: ["1", 1, 1, [49], [49]].map((value) => [value, "Zoë 😀"]),
  },
  "bulk gets": {
    async run(kv, key) {
      await kv.put(key, "[1]", { metadata: { a: 1 } });
      const keys = [key, `${key}-missing`];
      const maps = [await kv.get(keys), await kv.get(keys, "json"), await kv.get(keys, { type: "text" })];
      const { value, metadata } = (await kv.getWithMetadata([key], "json")).get(key);
      return [...maps.map((map) => keys.map((name) => map.get(name))), value, metadata];
    },
    gives: [["[1]", null], [[1], null], ["[1]", null], [1], { a: 1 }],
  },
  "a bulk get of more than one answer holds": {
    async run(kv, key) {
      const keys = [..."0123456789"].map((digit) => key + digit);
      for (const name of keys) await kv.put(name, "x".repeat(MIB));
      return [...(await kv.get(keys)).values()].map((value) => value.length);
    },
    gives: Array(10).fill(MIB),
  },
  "every kind of value": {
    run(kv, key) {
      const { buffer } = Uint8Array.of(0, 255, 254, 3);
      const values = [
        "",
        "\ufeff",
        7,
        buffer,
        new Uint16Array(buffer, 2),
        new DataView(buffer, 1, 1),
        new Blob(["a", "b"]).stream(),
      ];
      return Array.fromAsync(values, (value) =>
        kv.put(key, value).then(() => kv.get(key, "arrayBuffer").then(bytesOf)),
      );
    },
    gives: [[], [239, 187, 191], [55], [0, 255, 254, 3], [254, 3], [255], [97, 98]],
  },
  "a put replaces the metadata and expiry, and a delete removes the key": {
    async run(kv, key) {
      await kv.put(key, "1", { metadata: 1, expirationTtl: 600 });
      await kv.put(key, "2", { metadata: null });
      const [{ name, ...rest }] = (await kv.list({ prefix: key })).keys;
      await kv.delete(key);
      return [name === key, rest, await kv.get(key)];
    },
    gives: [true, {}, null],
  },
  "expiry shows in lists, and expirationTtl wins": {
    async run(kv, key) {
      const start = now();
      await kv.put(`${key}a`, "", { expiration: start + 3600 });
      await kv.put(`${key}b`, "", { expirationTtl: 7200, expiration: start + 3600 });
      return (await kv.list({ prefix: key })).keys.map(({ expiration }) => Math.round((expiration - start) / 600));
    },
    gives: [6, 12],
  },
  "lists go by UTF-8 order, in pages": {
    async run(kv, key) {
      for (const name of ["😀", "\uffff", "b", "a/ +%", "B"]) await kv.put(key + name, "", { metadata: name });
      const names = [];
      let page = { cursor: null };
      do {
        page = await kv.list({ prefix: key, limit: 2, cursor: page.cursor });
        names.push(
          page.keys.length <= 2,
          ...page.keys.map(({ name, metadata }) => name === key + metadata && metadata),
        );
      } while (!page.list_complete);
      const everything = await accepted(
        () => kv.list(),
        () => kv.list({ prefix: null, cursor: "", limit: 0 }),
      );
      return [names.filter((name) => name !== true), "cursor" in page, page.cacheStatus, everything];
    },
    gives: [["B", "a/ +%", "b", "\uffff", "😀"], false, null, [true, true]],
  },
  "the same things are refused": {
    run: (kv, key) =>
      accepted(
        () => kv.put("k".repeat(512), "not json", { metadata: "m".repeat(1022) }),
        ...["", ".", "..", "k".repeat(513)].flatMap((bad) => [
          () => kv.get(bad),
          () => kv.put(bad, ""),
          () => kv.delete(bad),
        ]),
        () => kv.put(key, "", { metadata: "m".repeat(1023) }),
        () => kv.put(`${key}\ud800`, ""),
        () => kv.put(key, { an: "object" }),
        () => kv.put(key, "", { expiration: now() - 10 }),
        () => kv.put(key, "", { expirationTtl: 0 }),
        () => kv.get("k".repeat(512), "json"),
        () => kv.get("k".repeat(512), "blob"),
        () => kv.get([key], "arrayBuffer"),
        () => kv.list({ limit: 1001 }),
      ),
    gives: [true, ...Array(21).fill(false)],
  },
};

/** Each has a row in docs/recipes/moving-from-kv.md. */
export const DIFFERENCES = {
  "values over 1 MiB": {
    run: (kv, key) =>
      accepted(
        () => kv.put(key, new Uint8Array(MIB + 1)),
        () => kv.put(key, new Response(new Uint8Array(MIB + 1)).body),
      ),
    real: [true, true],
    adapter: [false, false],
  },
  "short expiry and cacheTtl": {
    run: (kv, key) =>
      accepted(
        () => kv.put(key, "", { expirationTtl: 1 }),
        () => kv.get(key, { cacheTtl: 1 }),
      ),
    real: [false, false],
    adapter: [true, true],
  },
  "the size of a bulk get": {
    run: (kv, key) =>
      accepted(
        () => kv.get([]),
        () => kv.get(Array.from({ length: 101 }, (_, index) => key + index)),
      ),
    real: [false, false],
    adapter: [true, true],
  },
  "a missing key in a bulk getWithMetadata": {
    run: async (kv, key) => (await kv.getWithMetadata([key])).get(key),
    real: null,
    adapter: { value: null, metadata: null },
  },
  errors: {
    run: (kv) => kv.get("k".repeat(513)).catch(({ name, code }) => [name, code ?? null]),
    real: ["Error", null],
    adapter: ["Error", "too_large"],
  },
};
