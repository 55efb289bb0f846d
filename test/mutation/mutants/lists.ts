import type { Mutants } from "../mutant.ts";

const FOLDERS = "simulation/scenarios/folders.test.ts";
const DELETES = "simulation/scenarios/delete-prefix.test.ts";

export const MUTANTS: Mutants = {
  "list-passes-horizon": {
    fault: "A page runs past the end of the shortest reply",
    rewrites: [["store/lists/scan.ts", "horizon === null || order(key, horizon) <= 0", "true"]],
    killedBy: ["simulation/scenarios/lists.test.ts", "paging skips no key"],
  },
  "list-ignores-intents": {
    fault: "A list shows a key as it was before a committed transaction",
    rewrites: [["store/lists/scan.ts", "!record?.intent?.staged && ", ""]],
    killedBy: ["simulation/scenarios/lists.test.ts", "has not cleared its intents"],
  },
  "list-passes-cut": {
    fault: "A key that one replica skipped is judged by the others alone",
    rewrites: [["store/lists/scan.ts", "cutFolder !== null && candidate.key.startsWith(cutFolder)", "false"]],
    killedBy: [FOLDERS, "is not shown by a key that only one replica looked at"],
  },
  "list-takes-cut-for-end": {
    fault: "A folder is taken for empty when the keys before a cut are deleted",
    rewrites: [["store/lists/list.ts", "contents.entry === null && scanned.cuts.has(key)", "false"]],
    killedBy: [FOLDERS, "is found behind keys that a stale replica takes for live"],
  },
  "list-trusts-first-release": {
    fault: "A reply that ignored the range counts",
    rewrites: [["store/lists/scan.ts", "cuts !== undefined", "true"]],
    killedBy: [FOLDERS, "a replica of the first release has no say in a range"],
  },
  "prefix-delete-lists-again": {
    fault: "Each try of a delete by prefix goes by its own list",
    rewrites: [
      ["store/lists/delete-prefix.ts", "idempotency ? await agree(session, listed, idempotency) : listed", "listed"],
    ],
    killedBy: [DELETES, "spares keys that were written after its first answer"],
  },
  "prefix-delete-outlives-selection": {
    fault: "A resend makes a new selection when the first may have expired",
    rewrites: [["store/lists/delete-prefix.ts", "mayHaveExpired ? [", "false ? ["]],
    killedBy: [DELETES, "is not applied once its selection may be gone"],
  },
  "selection-needs-room": {
    fault: "A full shard refuses the selection, and so the delete that would give it room",
    rewrites: [["store/lists/delete-prefix.ts", "makesRoom: true", "makesRoom: false"]],
    killedBy: [DELETES, "keeps to its selection when the shard has filled up since"],
  },
  "prefix-delete-denies-part": {
    fault: "A delete by prefix that was partly applied says that nothing happened",
    rewrites: [["store/lists/delete-prefix.ts", "if (deleted === 0) return fault;", "return fault;"]],
    killedBy: [DELETES, "has an unknown outcome if only some keys were deleted"],
  },
  "new-key-ttl-travels": {
    fault: "A patch that creates its key is left to replicas that may ignore its ttl",
    rewrites: [["proposer/judge.ts", "anyConditionalExpiry(change.steps) && !isSurelyLive(base, change)", "false"]],
    killedBy: ["simulation/scenarios/expiry.test.ts", "is set by replicas of the first release too"],
  },
};
