import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Budget } from "../../planner/budget.ts";
import { failureRate, unavailability } from "../../planner/chain.ts";
import { nodeModel } from "../../planner/node-model.ts";
import { plan } from "../../planner/plan.ts";
import { regionModel } from "../../planner/region-model.ts";
import { shippedScheme } from "../../planner/shipped-scheme.ts";
import { tolerance } from "../../planner/tolerance.ts";
import { storeOf } from "../../scripts/papers/models.ts";

const CONDITIONS = {
  unit: "node",
  up: 0.9,
  repairSeconds: 3600,
  checkSeconds: 0,
  operationsPerSecond: 100,
  readShare: 0.8,
};
const planned = (replicas, fields, conditions = {}) =>
  plan(storeOf(replicas, fields), { ...CONDITIONS, ...conditions });

/** Every node is a region of its own, so no symmetry is assumed. */
const unmerged = (config) => regionModel(config, ({ name }) => name);

function expectAlike(ours, theirs, digits = 10) {
  expect(ours.read / theirs.read).toBeCloseTo(1, digits);
  expect(ours.write / theirs.write).toBeCloseTo(1, digits);
}

describe("closed forms agree with a chain over every set of nodes", () => {
  function check(config) {
    const { readUnavailability: read, writeUnavailability: write, survives } = plan(config, CONDITIONS);
    expectAlike({ read, write }, unavailability(unmerged(config), { failure: failureRate(0.9), check: 0 }));
    expect(survives).toEqual(tolerance(unmerged(config), new Budget()));
  }

  test("for weighted voting", () => {
    const weights = fc.array(fc.nat(4), { minLength: 1, maxLength: 6 }).filter((votes) => votes.some(Boolean));
    fc.assert(
      fc.property(weights, fc.nat(), fc.nat(), (votes, a, b) => {
        const total = votes.reduce((sum, weight) => sum + weight);
        const read = 1 + (a % total);
        check(storeOf(votes.length, { votes, read, write: total - (b % read) }));
      }),
    );
  });

  test("for grids, ragged ones too", () => {
    for (let replicas = 1; replicas <= 8; replicas++) {
      for (let columns = 1; columns <= replicas; columns++) {
        check(storeOf(replicas, { rule: "grid", dynamic: false, columns }));
      }
    }
  });
});

describe.each([Infinity, 3])("merging like states changes nothing, at a check rate of %f", (check) => {
  test.each([
    [5, { dynamic: true }],
    [5, { dynamic: true, read: 2, write: 4 }],
    [6, { dynamic: true, votes: [3, 1, 2, 1, 0, 2] }],
    [7, { rule: "grid" }],
    [6, { rule: "grid", columns: 2 }],
    [2, { rule: "robust" }],
    [6, { rule: "robust" }],
    [4, { rule: "witness", witnesses: 0 }],
  ])("%i replicas, %j", (replicas, fields) => {
    const config = storeOf(replicas, fields);
    const [merged, rates] = [nodeModel(shippedScheme(config)), { failure: 0.1, check }];
    expectAlike(unavailability(merged, rates), unavailability(unmerged(config), rates));
    expect(tolerance(merged, new Budget())).toEqual(tolerance(unmerged(config), new Budget()));
  });

  test.each([false, true])("a witness with four sites is close to one with no limit (volatile: %s)", (volatile) => {
    const config = storeOf(2, { rule: "witness", spares: ["weur"], volatile });
    const rates = { failure: 0.02, check };
    expectAlike(unavailability(nodeModel(shippedScheme(config)), rates), unavailability(unmerged(config), rates), 3);
  });
});

test.each(["grid", "robust", "witness"])(
  "%s: rarer checks cost availability, and frequent ones near instant",
  (rule) => {
    const [instant, often, seldom] = [0, 1e-6, 600].map(
      (checkSeconds) => planned(6, { rule }, { checkSeconds }).writeUnavailability,
    );
    expect(often / instant).toBeCloseTo(1, 4);
    expect(seldom).toBeGreaterThan(1.1 * instant);
  },
);

test.each([
  [5, {}, 2, 2],
  [5, { dynamic: true }, 2, 3],
  [9, { rule: "grid" }, 2, 7],
  [5, { rule: "robust" }, 2, 3],
  [2, { rule: "witness" }, 1, 1],
  [4, { rule: "witness" }, 2, 3],
])("%i replicas with %j survive %i failures at once and %i in sequence", (replicas, fields, atOnce, inSequence) => {
  expect(planned(replicas, fields).survives).toMatchObject({
    atOnce: { write: atOnce },
    inSequence: { write: inSequence },
  });
});

describe("with regions as the unit", () => {
  const byRegion = (replicas, fields = {}) => planned(replicas.length, { replicas, ...fields }, { unit: "region" });

  test.each([{}, { rule: "robust" }])("a region that holds a majority decides alone, under %j", (fields) => {
    const { writeUnavailability, survives } = byRegion(["enam", "sam", "weur"], fields);
    expect(writeUnavailability).toBeCloseTo(0.1, 12);
    expect(survives.atOnce.write).toBe(0);
  });

  test("a witness helps only from a third region", () => {
    expect(byRegion(["enam", "weur"], { rule: "witness" }).survives.atOnce.write).toBe(0);
    expect(byRegion(["enam", "weur"], { rule: "witness", spares: ["wnam"] }).survives.atOnce.write).toBe(1);
  });
});

test("nodes that never fail give no downtime", () => {
  for (const rule of ["voting", "grid", "robust", "witness"]) {
    expect(planned(5, { rule }, { up: 1, checkSeconds: 60 }).writeUnavailability).toBe(0);
  }
});

test("a grid spreads load and voting does not", () => {
  expect(planned(30, { rule: "grid", columns: 5 }, { readShare: 1 }).busiestLoad).toBeCloseTo(1 / 6);
  expect(planned(30, { rule: "grid", columns: 5 }, { readShare: 0 }).busiestLoad).toBeCloseTo(10 / 30);
  expect(planned(30, {}, { readShare: 1 }).busiestLoad).toBeCloseTo(16 / 30);
  expect(planned(30, {}, { readShare: 0 }).busiestLoad).toBe(1);
});

test.each([{ dynamic: true }, { rule: "grid" }, { rule: "robust" }, { rule: "witness", witnesses: 5 }])(
  "%j fits the budget at 16 replicas with cron, and at 36 with instant checks",
  (fields) => {
    expect(planned(16, fields, { checkSeconds: 60 }).writeUnavailability).toBeGreaterThan(0);
    expect(planned(36, fields).writeUnavailability).toBeGreaterThan(0);
  },
);

test("a chain that is too large is refused, with a remedy", () => {
  expect(planned(36, { rule: "grid" }, { checkSeconds: 60 })).toMatchObject({
    code: "too_large",
    detail: expect.stringContaining("instant checks"),
  });
});
