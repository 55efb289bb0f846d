import { expect, test } from "vitest";
import { busiestNode, rateWarnings } from "../../client/capacity.ts";

const sample = (atMs, counts) => ({
  atMs,
  shards: [{ nodes: Object.entries(counts).map(([name, calls]) => ({ name, calls })) }],
});

test("the busiest node is found from two samples, and warned of near the limit", () => {
  const after = (calls) => busiestNode(sample(1000, { a: 9000, b: 100 }), sample(3000, { a: 9200, b: 100 + calls }));
  expect(after(1598)).toEqual({ node: "b", callsASecond: 799 });
  expect(rateWarnings(after(1598))).toEqual([]);
  expect(rateWarnings(after(1600))).toEqual([expect.stringMatching(/^b serves 800 calls a second/)]);
});

test("no rate is made up for a node that is new, was silent, or has restarted", () => {
  const earlier = sample(0, { returned: null, silent: 5, restarted: 9000 });
  expect(busiestNode(earlier, sample(1000, { born: 5000, returned: 5000, silent: null, restarted: 10 }))).toBe(null);
});
