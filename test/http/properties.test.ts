import * as fc from "fast-check";
import { expect, test } from "vitest";
import { modelMerge } from "../patch/model.ts";
import { bytesIn, byUtf8, keysIn, ok, pagesOf, puts, statusOf, THREE, useApi } from "./api.ts";
import { FUZZ_TIMEOUT, holds } from "./seeded.ts";

const api = useApi({ stores: { default: { ...THREE, shards: 2 } } });

const character = fc.oneof(
  fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
  fc.constantFrom(..."./%+?#&=\\ \0\n'\"\ufeff\ufffd\uffff\u{10ffff}aA"),
);
const anyKey = (maxLength) =>
  fc.string({ unit: character, minLength: 1, maxLength, size: "max" }).filter((key) => key !== "." && key !== "..");

const hex = (bytes) => Buffer.from(bytes).toString("hex");

let namespaces = 0;
const freshPrefix = () => `run${namespaces++}/`;

test("any key, bytes and metadata come back unchanged by every route", FUZZ_TIMEOUT, async () => {
  const bytes = fc.oneof(
    fc.uint8Array({ maxLength: 5000, size: "max" }),
    fc.string({ unit: character }).map((text) => Buffer.from(text)),
  );
  const metadata = fc
    .jsonValue({ maxDepth: 1, stringUnit: "binary" })
    .map(JSON.stringify)
    .filter((json) => Buffer.byteLength(json) <= 1024);
  await holds(60, fc.tuple(fc.oneof(anyKey(3), anyKey(128)), bytes, metadata), async ([key, value, json]) => {
    const escaped = json.replace(/[^ -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
    await ok(api.put(key, value, { "Coterie-Metadata": escaped }));
    const response = await api.get(key);
    expect(hex(await response.arrayBuffer())).toBe(hex(value));
    expect(JSON.parse(response.headers.get("Coterie-Metadata"))).toEqual(JSON.parse(json));
    const [listed] = (await ok(api.list({ prefix: key, limit: 1, values: true }))).keys;
    const [got] = await api.batch([{ op: "get", key }]);
    expect(listed).toMatchObject({ key, size: value.length });
    for (const entry of [listed, got])
      expect([hex(bytesIn(entry)), entry.metadata]).toEqual([hex(value), JSON.parse(json)]);
  });
});

test("paging gives each untouched key once and in order, while others come and go", FUZZ_TIMEOUT, async () => {
  const keys = fc.uniqueArray(anyKey(3), { minLength: 8, maxLength: 30 });
  const churn = fc.array(fc.record({ index: fc.nat(), op: fc.constantFrom("put", "delete") }), { minLength: 10 });
  await holds(10, fc.tuple(keys, fc.integer({ min: 1, max: 7 }), churn), async ([names, limit, changes]) => {
    const prefix = freshPrefix();
    const all = names.map((name) => prefix + name);
    const [stable, restless] = [0, 1].map((side) => all.filter((_, index) => index % 2 === side));
    await api.batch(puts(all));
    let isPaging = true;
    const churning = (async () => {
      for (let turn = 0; isPaging; turn++) {
        const { index, op } = changes[turn % changes.length];
        const key = restless[index % restless.length];
        expect(await statusOf(op === "put" ? api.put(key, "again") : api.delete(key))).toBeLessThan(300);
      }
    })();
    const paging = pagesOf(api, { prefix, limit }).finally(() => {
      isPaging = false;
    });
    const [pages] = await Promise.all([paging, churning]);
    const seen = keysIn(pages);
    expect(seen).toEqual(all.filter((key) => seen.includes(key)).toSorted(byUtf8));
    expect(seen).toEqual(expect.arrayContaining(stable));
    for (const page of pages) expect(page.keys.length).toBeLessThanOrEqual(limit);
  });
});

test("merge patches agree with a plain model", FUZZ_TIMEOUT, async () => {
  const { json } = fc.letrec((tie) => ({
    json: fc.oneof({ maxDepth: 3 }, fc.constantFrom(null, 1, "é", [null]), tie("object"), tie("object")),
    object: fc.dictionary(fc.constantFrom("a", "b", "", "__proto__"), tie("json"), { maxKeys: 3 }),
  }));
  await holds(20, fc.array(json.map(JSON.stringify), { minLength: 2, maxLength: 5 }), async ([first, ...patches]) => {
    const key = freshPrefix();
    await ok(api.put(key, first));
    let model = JSON.parse(first);
    for (const patch of patches) {
      await ok(api.patch(key, patch, { "Content-Type": "application/merge-patch+json" }));
      model = modelMerge(model, JSON.parse(patch));
      expect(JSON.parse(await api.read(key))).toEqual(model);
    }
  });
});

/** Each step gives its request, the status that it must get, and the value afterwards. */
const STEPS = {
  put: (key, _value, { text }) => [api.put(key, text), 200, text],
  delete: (key) => [api.delete(key), 204, null],
  append: (key, value, { text }) => [api.patch(key, text, {}, "?op=append"), 200, (value ?? "") + text],
  increment(key, value, { amount }) {
    const request = api.patch(key, `${amount}`, {}, "?op=increment");
    const sum = /^-?\d+$/.test(value ?? "0") ? BigInt(value ?? "0") + amount : null;
    const fits = sum !== null && BigInt.asIntN(64, sum) === sum && BigInt.asIntN(64, sum - amount) === sum - amount;
    return fits ? [request, 200, `${sum}`] : [request, 409, value];
  },
  range(key, value, { text, place }) {
    const first = place % ((value?.length ?? 0) + 1);
    const request = api.patch(key, text, { "Content-Range": `bytes ${first}-${first + text.length - 1}/*` });
    if (value === null) return [request, 404, null];
    return [request, 200, value.slice(0, first) + text + value.slice(first + text.length)];
  },
};

test("ranges, appends and increments agree with a plain model", FUZZ_TIMEOUT, async () => {
  const step = fc.record({
    kind: fc.constantFrom(...Object.keys(STEPS)),
    // The long text is past the size up to which values travel to the router.
    text: fc.constantFrom("1", "42", "x", "y".repeat(3000)),
    amount: fc.oneof(fc.bigInt(-9n, 9n), fc.constantFrom(2n ** 63n - 1n, -(2n ** 63n))),
    place: fc.nat(),
  });
  await holds(20, fc.array(step, { minLength: 4, maxLength: 10 }), async (steps) => {
    const key = freshPrefix();
    let model = null;
    for (const { kind, ...inputs } of steps) {
      const [request, status, after] = STEPS[kind](key, model, inputs);
      expect(await statusOf(request)).toBe(status);
      expect(await api.read(key)).toBe(after);
      model = after;
    }
  });
});
