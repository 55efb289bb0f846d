import { describe, expect, test } from "vitest";
import { majorityOf, quorumRule, shapeFor } from "../../protocol/epochs/quorums/shape.ts";
import { Random } from "../simulation/world/random.ts";

const EXHAUSTIVE_NODES = 12;
const SIZES = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 16, 25, 30, 36];

const upTo = (count) => [...Array(count).keys()];
const namesOf = (count) => upTo(count).map((index) => `n${index}`);
const ones = (count) => Array(count).fill(1);
const sum = (votes) => votes.reduce((a, b) => a + b, 0);

function weighted(nodes, random) {
  const votes = upTo(nodes).map((slot) => random.whole(slot === 0 ? 1 : 0, 4));
  const read = random.whole(1, sum(votes));
  return { kind: "voting", votes, read, write: random.whole(sum(votes) - read + 1, sum(votes)) };
}

/** What a dynamic rule becomes when `nodes` are left of a larger declaration. */
function shrunken(rule, nodes, random) {
  const votes = upTo(nodes + 2).map(() => (rule === "voting" ? random.whole(1, 3) : 1));
  const settings = { rule, votes, read: 1, write: sum(votes), columns: 3 };
  return shapeFor(settings, upTo(nodes));
}

/** Each rule's epochs of this many nodes, as a shape and how many of the nodes are only voters. */
const EPOCHS = {
  voting: (nodes) =>
    upTo(nodes).map((less) => [{ kind: "voting", votes: ones(nodes), read: less + 1, write: nodes - less }, 0]),
  "weighted voting": (nodes, random) => upTo(8).map(() => [weighted(nodes, random), 0]),
  "dynamic voting": (nodes, random) => upTo(4).map(() => [shrunken("voting", nodes, random), 0]),
  grid: (nodes) => upTo(nodes).map((less) => [{ kind: "grid", columns: less + 1 }, 0]),
  "dynamic grid": (nodes, random) => [[shrunken("grid", nodes, random), 0]],
  robust: (nodes) => upTo(nodes - 1).map((excluded) => [{ kind: "robust" }, excluded]),
  witness: (nodes) => upTo(nodes).map((witnesses) => [{ kind: "witness" }, witnesses]),
};

/** Every subset of a small epoch. Of a large one, every step of growing random subsets, which crosses each threshold. */
function subsetsOf(nodes, random) {
  if (nodes.length <= EXHAUSTIVE_NODES) {
    return upTo(2 ** nodes.length).map((bits) => new Set(nodes.filter((_, index) => bits & (1 << index))));
  }
  return upTo(12).flatMap(() => random.shuffled(nodes).map((_, index, order) => new Set(order.slice(0, index))));
}

describe.for(Object.keys(EPOCHS))("%s", (name) => {
  const random = new Random(1);
  const epochs = SIZES.flatMap((size) =>
    EPOCHS[name](size, random).map(([shape, voters]) => {
      const nodes = namesOf(size);
      const replicas = nodes.slice(0, size - voters);
      const rule = quorumRule(shape, replicas, nodes.slice(replicas.length));
      return { nodes, replicas, rule, label: `${JSON.stringify(shape)} with ${voters} voters of ${size}` };
    }),
  );

  const subsets = new Map(SIZES.map((size) => [size, subsetsOf(namesOf(size), random)]));

  function counterexamples(isSound) {
    return epochs.flatMap((epoch) => {
      const up = subsets.get(epoch.nodes.length).find((subset) => !isSound(epoch, subset));
      return up === undefined ? [] : [`${epoch.label}: ${[...up]}`];
    });
  }

  test("all nodes are a quorum of each kind, and no node is none", () => {
    for (const { rule, nodes } of epochs) {
      for (const isQuorum of [rule.canRead, rule.canWrite, rule.canChange]) {
        expect([isQuorum(new Set(nodes)), isQuorum(new Set())]).toEqual([true, false]);
      }
    }
  });

  test("one more node never spoils a quorum", () => {
    const isMonotone = ({ rule, nodes }, up) => {
      const grown = nodes.filter((node) => !up.has(node)).map((extra) => ({ has: (n) => n === extra || up.has(n) }));
      return [rule.canRead, rule.canWrite, rule.canChange].every((isQuorum) => !isQuorum(up) || grown.every(isQuorum));
    };
    expect(counterexamples(isMonotone)).toEqual([]);
  });

  // Since quorums are monotone, two disjoint ones exist exactly when a set and its complement are both quorums.
  test("reads meet writes, and changes meet everything", () => {
    const intersects = ({ rule }, up) => {
      const rest = { has: (node) => !up.has(node) };
      if (rule.canRead(up) && rule.canWrite(rest)) return false;
      return !rule.canChange(up) || !(rule.canRead(rest) || rule.canWrite(rest) || rule.canChange(rest));
    };
    expect(counterexamples(intersects)).toEqual([]);
  });

  test("voters count for neither reads nor writes", () => {
    const ignoresVoters = ({ rule, replicas }, up) => {
      const data = new Set(replicas.filter((node) => up.has(node)));
      return rule.canRead(up) === rule.canRead(data) && rule.canWrite(up) === rule.canWrite(data);
    };
    expect(counterexamples(ignoresVoters)).toEqual([]);
  });

  test("pickers return a quorum of the usable replicas whenever there is one", () => {
    const picksWell = ({ rule, replicas }, up) => {
      const usable = random.shuffled(replicas.filter((node) => up.has(node)));
      const agree = (pick, isQuorum) => {
        const picked = pick(usable, random.next);
        if (picked === null) return !isQuorum(up);
        const distinct = new Set(picked);
        return distinct.size === picked.length && isQuorum(distinct) && picked.every((node) => usable.includes(node));
      };
      return agree(rule.pickRead, rule.canRead) && agree(rule.pickWrite, rule.canWrite);
    };
    expect(counterexamples(picksWell)).toEqual([]);
  });
});

test("a majority is the least that two sets cannot both hold", () => {
  expect([ones(1), ones(4), ones(5), [3, 1, 0]].map(majorityOf)).toEqual([1, 3, 3, 3]);
});
