import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "hints-skip-old-unsettled": {
    fault: "A feed hides what an earlier epoch left unsettled",
    rewrites: [["nodes/replica/queries.ts", "(ballot >= ? OR NOT settled)", "ballot >= ?"]],
    killedBy: ["simulation/scenarios.test.ts", "an unfinished write that spreads after its epoch"],
  },
  "watch-misses-purge": {
    fault: "A watch resumes in a feed from which deletions have been purged",
    rewrites: [["store/watch/feeds.ts", " && seq < purgedSeq", " && false"]],
    killedBy: ["simulation/scenarios/feeds.test.ts", "a deletion was purged"],
  },
  "watch-skips-unconfirmed": {
    fault: "A watch moves past hints that it had no room to confirm",
    rewrites: [["store/watch/feeds.ts", "else if (isComplete) moveTo(through);", "else moveTo(through);"]],
    killedBy: ["simulation/scenarios/feeds.test.ts", "than one read may fetch"],
  },
  "scan-trusts-second-replica": {
    fault: "A scan that changes replica starts that one's feed at its end",
    rewrites: [["store/watch/feeds.ts", "const cursor = this.#inherited?.[incarnation];", "const cursor = through;"]],
    killedBy: ["simulation/scenarios/feeds.test.ts", "changes behind its scan"],
  },
};
