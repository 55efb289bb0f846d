import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { parseStore, parseStores } from "../protocol/epochs/config-schema.ts";
import { presumedEpoch, ruleOf } from "../protocol/epochs/epoch.ts";
import { MANIFEST } from "./harness/bundle.ts";
import { FUZZ_TIMEOUT, holds } from "./http/seeded.ts";

const replicas = ["enam", "wnam", "weur"];
const six = [...replicas, "eeur", "apac", "oc"];
const notConfigured = (detail) => ({ kind: "failed", code: "not_configured", detail: expect.stringMatching(detail) });

test("replicas alone make a store", () => {
  expect(parseStore("main", { replicas })).toEqual({
    config: {
      name: "main",
      rule: "voting",
      replicas,
      spares: [],
      votes: [1, 1, 1],
      read: 2,
      write: 2,
      columns: null,
      dynamic: false,
      witnesses: 0,
      volatile: false,
      copies: 2,
      replaceAfterSeconds: 600,
      mode: "consensus",
      shards: 1,
      jurisdiction: null,
    },
    warnings: [],
    backups: { everyMinutes: null, kept: 7 },
  });
});

test("a schedule of backups is checked, and changes nothing that an epoch records", () => {
  const scheduled = parseStore("main", { replicas, backupEveryMinutes: 60, backupsKept: 3 });
  expect(scheduled).toEqual({ ...parseStore("main", { replicas }), backups: { everyMinutes: 60, kept: 3 } });
  for (const field of ["backupEveryMinutes", "backupsKept"]) {
    expect(parseStore("main", { replicas, [field]: 0 }).detail).toContain(`"${field}" must be a whole number from 1`);
  }
});

test.each([
  [{ rule: "grid" }, { dynamic: true }],
  [
    { rule: "grid", columns: 1 },
    { dynamic: true, columns: 1 },
  ],
  [{ rule: "robust" }, { dynamic: true, witnesses: 0 }],
  [{ rule: "witness" }, { dynamic: true, witnesses: 1 }],
  [{ rule: "witness", witnesses: 0 }, { witnesses: 0 }],
  [{ votes: [3, 2, 0] }, { read: 3, write: 3 }],
  [
    { read: 1, write: 3 },
    { read: 1, write: 3 },
  ],
  [{ replicas: ["enam"] }, { copies: 1 }],
  [{ localReads: true }, { localReads: true, leaseMs: 1500 }],
  [{ localReads: true, leaseMs: 500, rule: "witness" }, { leaseMs: 500 }],
  [{ localReads: true, leaseMs: 5000, rule: "robust" }, { leaseMs: 5000 }],
])("%j gives %j", (fields, config) => {
  expect(parseStore("main", { replicas, ...fields })).toMatchObject({ config });
});

test("with localReads off, leaseMs may stay in the file and changes nothing", () => {
  expect(parseStore("main", { replicas, localReads: false, leaseMs: 800 })).toStrictEqual(
    parseStore("main", { replicas }),
  );
});

test.each([
  [{ replica: [] }, /unknown field "replica"\. The fields are rule, replicas/],
  [{ replicas: undefined }, /"replicas" must list 1 to 36 regions.* missing/],
  [{ replicas: Array(37).fill("enam") }, /"replicas" .* a list of 37/],
  [{ replicas: ["enam", "mars"] }, /"replicas\[1\]" must be one of wnam, .* "mars"/],
  [{ rule: "raft" }, /"rule" must be one of voting, grid, robust, witness/],
  [{ shards: 65 }, /"shards" must be a whole number from 1 to 64, but is 65/],
  [{ shards: "2" }, /"shards" .* but is "2"/],
  [{ read: 1 }, /1 \+ 2 = 3 <= 3.* Set write = 3 or read = 2/],
  [{ votes: [2, 1, 1], read: 2, write: 2 }, /2 \+ 2 = 4 <= 4/],
  [{ write: 4 }, /"write" is 4.* 3 or less/],
  [{ votes: [1, 1] }, /"votes" has 2 entries and "replicas" has 3/],
  [{ votes: [0, 0, 0] }, /"votes" are all 0/],
  [{ copies: 4 }, /"copies" is 4/],
  [{ rule: "grid", columns: 4 }, /"columns" is 4/],
  [{ rule: "robust", replicas: ["enam"] }, /at least 2 "replicas"/],
  [{ rule: "witness", witnesses: 6 }, /"witnesses" must be a whole number from 0 to 5/],
  [{ columns: 2 }, /"columns" does not apply to rule = "voting".* "grid"/],
  [{ volatile: false }, /"volatile" does not apply/],
  [{ rule: "grid", read: 2 }, /"read" does not apply/],
  [{ rule: "robust", dynamic: false }, /"dynamic" does not apply/],
  [{ rule: "witness", votes: [1, 1, 1] }, /"votes" does not apply/],
  [{ localReads: "on" }, /"localReads" must be true or false/],
  [{ localReads: true, leaseMs: 499 }, /"leaseMs" must be a whole number from 500 to 5,?000, but is 499/],
  [{ localReads: true, leaseMs: 5001 }, /"leaseMs" .* but is 5001/],
  [{ localReads: true, rule: "grid" }, /"localReads" does not apply to rule = "grid"/],
  [{ localReads: true, mode: "register" }, /"localReads" does not apply to mode = "register"/],
])("%j is refused with %s", (fields, detail) => {
  const refusal = parseStore("main", { replicas, ...fields });
  expect(refusal).toEqual(notConfigured(detail));
  expect(refusal.detail).toMatch(/^Store "main"/);
});

test.each(["", "a/b", "a@b", "-a", "__proto__", "é", "a\n", "a".repeat(64)])("%j is no name for a store", (name) => {
  expect(parseStore(name, { replicas })).toEqual(notConfigured(/Rename it/));
});

test.each([
  [{ rule: "grid", replicas: six, columns: 4 }, /one-node column/],
  [{ rule: "grid", replicas }, /votes by majority/],
  [{ replicas: ["enam", "sam", "weur"] }, /"sam" and "enam" may be one failure domain/],
  [{ replicas, spares: ["me"] }, /"me" hosts no Durable Objects/],
  [{ replicas: ["enam", "enam", "weur"] }, /Losing all of "enam" at once/],
  [{ replicas, votes: [3, 1, 1] }, /write may be acknowledged on one copy/],
  [{ replicas, copies: 1 }, /patch may be acknowledged on one copy/],
  [{ rule: "witness", replicas: ["enam", "weur"], spares: ["weur"] }, /No spare lies outside/],
])("%j is warned of %s", (declaration, warning) => {
  expect(parseStore("main", declaration).warnings).toContainEqual(expect.stringMatching(warning));
});

test.each([
  MANIFEST.vars.COTERIE_STORES.default,
  { rule: "grid", replicas: six },
  { rule: "robust", replicas: six },
  { rule: "witness", replicas: ["enam", "weur"], spares: ["wnam"] },
])("%j needs no warning", (declaration) => {
  expect(parseStore("main", declaration).warnings).toEqual([]);
});

test.each([
  ["eu", { replicas }, '"enam", "wnam"'],
  ["eu", { replicas: ["weur", "eeur"], spares: ["apac", "apac"] }, '"apac"'],
  ["us", { replicas }, '"weur"'],
  ["fedramp", { replicas: ["enam", "wnam"], spares: ["eeur"] }, '"eeur"'],
  ["fedramp-high", { replicas: ["enam", "apac-ne", "oc"] }, '"apac-ne", "oc"'],
  ["eu", { replicas: ["weur", "eeur"], spares: ["weur"] }, null],
  ["us", { replicas: ["enam", "wnam"], spares: ["sam"] }, null],
])("the jurisdiction %s with %j leaves out %s", (jurisdiction, declaration, outside) => {
  const { warnings } = parseStore("main", { ...declaration, jurisdiction });
  expect(warnings.filter((warning) => warning.includes("jurisdiction"))).toEqual(
    outside === null ? [] : [expect.stringContaining(`jurisdiction = "${jurisdiction}" does not cover ${outside}.`)],
  );
});

const volatile = { rule: "witness", replicas: ["enam", "weur"], spares: ["wnam"], volatile: true };

test.each([
  [[{ replicas, shards: 17 }, { replicas: [] }], null],
  [[{ replicas, shards: 18 }], /this store alone make 103,680 calls a day/],
  [
    [
      { replicas, shards: 9 },
      { replicas, shards: 9 },
    ],
    /the 2 stores alone make 103,680 calls a day/,
  ],
  [[volatile], null],
  [[{ ...volatile, witnesses: 2 }], /2 volatile witnesses.*volatile = false/],
  [[volatile, volatile], /2 volatile witnesses of the 2 stores/],
])("the free plan's daily limits and %j: %s", (declarations, warning) => {
  const { warnings } = parseStores({ ...declarations }).get("0");
  expect(warnings.filter((text) => text.includes("free plan"))).toEqual(
    warning ? [expect.stringMatching(warning)] : [],
  );
});

describe("the whole variable", () => {
  const table = { good: { replicas }, bad: { replicas: [] } };

  test("is a table or its JSON, and one bad store spoils no other", () => {
    const stores = parseStores(table);
    expect(parseStores(JSON.stringify(table))).toEqual(stores);
    expect(Object.fromEntries(stores)).toMatchObject({
      good: { config: { name: "good" } },
      bad: notConfigured(/"bad"/),
    });
  });

  test.each([
    [undefined, /is not set/],
    ["{", /not JSON/],
    ["null", /not a table/],
    [[], /not a table/],
    [{}, /declares no store/],
  ])("%j is refused, with an example", (raw, detail) => {
    expect(parseStores(raw)).toEqual(notConfigured(detail));
    expect(parseStores(raw).detail).toContain("[vars.COTERIE_STORES.default]");
  });
});

test("any declaration is refused, or gives a rule under which its replicas can serve", FUZZ_TIMEOUT, async () => {
  const small = fc.integer({ min: 0, max: 5 });
  const regions = fc.array(fc.constantFrom(...six, "sam", "afr"), { maxLength: 6 });
  const optional = {
    spares: regions,
    votes: fc.array(small, { maxLength: 4 }),
    read: small,
    write: small,
    columns: small,
    witnesses: small,
    copies: small,
    dynamic: fc.boolean(),
    localReads: fc.boolean(),
  };
  const field = fc.oneof(
    ...Object.entries(optional).map(([name, value]) =>
      fc.tuple(fc.constant(name), fc.oneof({ weight: 9, arbitrary: value }, fc.anything())),
    ),
  );
  const plausible = fc
    .tuple(fc.constantFrom("voting", "grid", "robust", "witness"), regions, fc.array(field, { maxLength: 3 }))
    .map(([rule, declared, fields]) => ({ rule, replicas: declared, ...Object.fromEntries(fields) }));
  let accepted = 0;
  await holds(3000, fc.oneof({ weight: 9, arbitrary: plausible }, fc.anything()), (raw) => {
    const parsed = parseStores({ main: raw }).get("main");
    if (!("config" in parsed)) return expect(parsed).toEqual(notConfigured(/^Store "main"/));
    const epoch = presumedEpoch(parsed.config, 0);
    expect(ruleOf(epoch).canChange(new Set(epoch.replicas.map(({ name }) => name)))).toBe(true);
    accepted++;
  });
  expect(accepted).toBeGreaterThan(0);
});
