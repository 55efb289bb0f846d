import { describe, expect, test } from "vitest";
import { arrange, grid, squarestColumns } from "../../protocol/epochs/quorums/grid.ts";
import { robust } from "../../protocol/epochs/quorums/robust.ts";
import { voting } from "../../protocol/epochs/quorums/voting.ts";
import { witness } from "../../protocol/epochs/quorums/witness.ts";
import { Random } from "../simulation/world/random.ts";

/** Nodes are single letters, highest first. Returns those of the sets that may change the epoch. */
const changers = (rule, ...sets) => sets.filter((up) => rule.canChange(new Set(up)));

describe("voting", () => {
  const votes = new Map(Object.entries({ a: 1, b: 1, c: 1, d: 0 }));

  test("sizes that do not intersect are refused with the arithmetic", () => {
    expect(() => voting(votes, 1, 2)).toThrow("1 + 2 <= 3");
  });

  test("picks the nearest replicas that have votes", () => {
    expect(voting(votes, 1, 3).pickRead([..."dcba"], Math.random)).toEqual(["c"]);
    expect(voting(votes, 2, 2).pickWrite([..."dcba"], Math.random)).toEqual(["c", "b"]);
  });
});

describe("grid", () => {
  test("in a 4×4 grid no node sees much more than a quarter of the reads or writes", () => {
    const nodes = [..."abcdefghijklmnop"];
    const rule = grid(arrange(nodes, 4));
    const random = new Random(1);
    for (const pick of [rule.pickRead, rule.pickWrite]) {
      const picks = Array.from({ length: 4000 }, () => pick(nodes, random.next)).flat();
      const loads = Object.values(Object.groupBy(picks, String)).map(({ length }) => length / 4000);
      expect(Math.max(...loads)).toBeLessThan(0.3);
    }
  });

  test("a shrinking grid never has a one-node column", () => {
    expect([1, 2, 3, 4, 5, 9].map(squarestColumns)).toEqual([null, null, null, 2, 2, 3]);
    for (let nodes = 4; nodes <= 36; nodes++) {
      const heights = arrange(Array(nodes).fill("n"), squarestColumns(nodes)).map(({ length }) => length);
      expect(Math.min(...heights)).toBeGreaterThan(1);
    }
  });
});

describe("witness tie-breaks", () => {
  test("a majority of the replicas needs no witness, and a minority is not helped by all of them", () => {
    expect(changers(witness([..."abc"], [..."xyz"]), "bc", "axyz")).toEqual(["bc"]);
  });

  test("half of the replicas win with a majority of the witnesses", () => {
    expect(changers(witness([..."ab"], [..."xyz"]), "byz", "ax", "a", "xyz")).toEqual(["byz"]);
  });

  test("half of each win with the highest witness", () => {
    expect(changers(witness([..."ab"], [..."xy"]), "bx", "ay")).toEqual(["bx"]);
  });

  test("with no witnesses, half win with the highest replica", () => {
    expect(changers(witness([..."abcd"], []), "ad", "bc")).toEqual(["ad"]);
  });
});

describe("robust", () => {
  test("above two replicas the excluded have no say, and the highest breaks a tie", () => {
    expect(changers(robust([..."abcd"], [..."x"]), "bcd", "ad", "bcx", "ax")).toEqual(["bcd", "ad"]);
  });

  test("the last two go on together, or one does with a majority of the excluded", () => {
    expect(changers(robust([..."ab"], [..."xyz"]), "ab", "byz", "ax", "a", "xyz")).toEqual(["ab", "byz"]);
  });

  test("the highest of the excluded breaks their tie, so the last two never both recover", () => {
    expect(changers(robust([..."ab"], [..."xy"]), "bx", "ay")).toEqual(["bx"]);
    expect(changers(robust([..."ab"], []), "a", "b")).toEqual([]);
  });

  test("a write always has two copies", () => {
    expect(robust([..."ab"], [..."xyz"]).canWrite(new Set("axyz"))).toBe(false);
    expect(() => robust(["a"], [..."xyz"])).toThrow("two replicas");
  });
});
