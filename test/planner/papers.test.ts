import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { comparedUnavailability } from "../../planner/comparisons.ts";
import { dynamicGrid } from "../../scripts/papers/dynamic-grid.ts";
import { gridTables } from "../../scripts/papers/grid.ts";
import {
  describedDynamicGrid,
  majorityVoting,
  shipped,
  staticGrid,
  staticVoting,
  witnessesOfThePaper,
} from "../../scripts/papers/models.ts";
import {
  equation1,
  frequentAccessLimit,
  GRID_TABLE_1,
  GRID_TABLE_2,
  noAccessLimit,
} from "../../scripts/papers/printed.ts";
import { robustVoting } from "../../scripts/papers/robust.ts";
import { witnessDiagram } from "../../scripts/papers/witness-diagram.ts";
import { witnesses } from "../../scripts/papers/witnesses.ts";
import { simulate } from "./queueing/study.ts";

const RHOS = [0.01, 0.05, 0.2];
const instant = (rho) => ({ failure: rho, check: Infinity });
const compared = (name, replicas, rho) => comparedUnavailability(name, replicas, instant(rho)).write;
const millionths = ({ read, write }) => [read, write].map((share) => (share * 1e6).toFixed(2));

describe("the grid paper", () => {
  test.each(GRID_TABLE_1)("Table 1, %i by %i", (rows, columns, ...printed) => {
    expect(millionths(staticGrid(rows, columns, 0.95))).toEqual(printed);
  });

  test.each(GRID_TABLE_2)("Table 2, %i voters", (nodes, read, ...printed) => {
    expect(millionths(staticVoting(nodes, read, 0.95))).toEqual(printed);
  });

  test("Table 4 and the choice of quorums differ nowhere from the print", () => {
    expect(gridTables().text).toContain("| 0.9998 | 0.9995 | 0.9993 | 0.9997 |");
    expect(gridTables().text).not.toContain("**");
  });

  test("an idle node answers in the time of 18 disk accesses", async () => {
    expect((await simulate("1 node", 0.001, 2000)).responseSeconds).toBeCloseTo(18 * 0.03, 1);
  });

  test("the grid takes a load under which 30 voters collapse", async () => {
    const grid = await simulate("6×5 grid", 6.5, 1000);
    expect(grid.responseSeconds).toBeLessThan(5);
    expect(grid.diskSecondsEach / (93 * 0.03)).toBeCloseTo(1, 1);
    expect((await simulate("30 voters", 6.5, 2000)).responseSeconds).toBeNull();
  });
});

test("the dynamic grid's Table 1", () => {
  const figures = [9, 12, 15].map((nodes) => describedDynamicGrid(nodes, 0.95).toExponential(3));
  expect(figures).toEqual(["1.829e-7", "6.031e-11", "1.565e-14"]);
});

describe("robust dynamic voting", () => {
  const robust = (replicas, rho) => shipped(replicas, { rule: "robust" }, instant(rho));

  test("matches exact arithmetic", () => {
    const figures = [3, 4, 5].map((replicas) => (1 - robust(replicas, 0.05)).toFixed(7));
    expect(figures).toEqual(["0.9934132", "0.9993829", "0.9999513"]);
  });

  test.each(RHOS)("ranks among its rivals as the page says, at ρ = %f", (rho) => {
    expect(robust(3, rho)).toBeCloseTo(majorityVoting(3, rho), 14);
    expect(robust(3, rho)).toBeCloseTo(compared("hybrid dynamic voting", 3, rho), 14);
    expect(robust(4, rho)).toBeCloseTo(compared("hybrid dynamic voting", 4, rho), 14);
    expect(robust(5, rho)).toBeLessThan(compared("dynamic-linear voting", 5, rho));
    expect(compared("dynamic-linear voting", 5, rho)).toBeLessThan(compared("hybrid dynamic voting", 5, rho));
    expect(compared("hybrid dynamic voting", 5, rho)).toBeLessThan(compared("dynamic voting", 5, rho));
  });

  test.each(RHOS)("robust available copy on two replicas reads one and writes both, at ρ = %f", (rho) => {
    const { read, write } = comparedUnavailability("robust available copy", 2, instant(rho));
    expect(read).toBeCloseTo((rho / (1 + rho)) ** 2, 14);
    expect(write).toBeCloseTo(1 - (1 + rho) ** -2, 14);
  });
});

describe("witnesses", () => {
  test("equation 1 matches exact arithmetic", () => {
    const figures = [0, 1, 5, 100].map((phi) => equation1(0.05, phi).toFixed(7));
    expect(figures).toEqual(["0.9895616", "0.9923825", "0.9944636", "0.9955056"]);
  });

  test.each(RHOS)("one transition is all that parts equation 1 from the generated chain, at ρ = %f", (rho) => {
    for (const phi of [0, 1, 5, 100]) {
      expect(witnessDiagram(rho, phi, "11/21")).toBeCloseTo(equation1(rho, phi), 13);
      expect(witnessDiagram(rho, phi, "1/1")).toBeCloseTo(1 - witnessesOfThePaper(2, rho, phi), 13);
    }
  });

  test.each(RHOS)("both limits hold, and equation 2, at ρ = %f", (rho) => {
    expect(equation1(rho, 0)).toBeCloseTo(noAccessLimit(rho), 13);
    expect(1 - shipped(2, { rule: "witness" }, instant(rho))).toBeCloseTo(frequentAccessLimit(rho), 13);
    for (const replicas of [2, 3, 6]) {
      expect(witnessesOfThePaper(replicas, rho, Infinity) / compared("available copy", replicas, rho)).toBeCloseTo(
        1,
        12,
      );
    }
  });
});

test("the page holds the figures and plots that the code computes today", () => {
  const docs = (path) => readFileSync(new URL(`../../docs/${path}`, import.meta.url), "utf8");
  for (const { text, plots = {} } of [gridTables(), dynamicGrid(), robustVoting(), witnesses()]) {
    expect(docs("reproductions.md"), "run `npm run papers`").toContain(text);
    for (const [name, svg] of Object.entries(plots)) expect(docs(`plots/${name}`)).toBe(svg);
  }
});
