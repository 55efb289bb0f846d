import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "list-passes-horizon": {
    fault: "A page runs past the end of the shortest reply",
    rewrites: [["store/list.ts", "horizon === null || compareKeys(key, horizon) <= 0", "true"]],
    killedBy: ["simulation/scenarios/lists.test.ts", "paging skips no key"],
  },
  "list-ignores-intents": {
    fault: "A list shows a key as it was before a committed transaction",
    rewrites: [["store/list.ts", "!record?.intent?.staged && ", ""]],
    killedBy: ["simulation/scenarios/lists.test.ts", "has not cleared its intents"],
  },
};
