import type { Mutants } from "../mutant.ts";

const REPLICA = "nodes/replica/replica.ts";
const RESTORES = "simulation/scenarios/crossing-restores.test.ts";

export const MUTANTS: Mutants = {
  "loading-shard-is-read": {
    fault: "A restore's own read writes a tombstone back above the key's line",
    rewrites: [[REPLICA, "return request.items.some(({ key }) => isUserKey(key));", "return false;"]],
    killedBy: [RESTORES, "an earlier run is still looking"],
  },
  "loading-shard-is-listed": {
    fault: "A restore that is run again waits for ever for a key that it may not read",
    rewrites: [[REPLICA, 'if (epoch.restore?.stage === "loading") return', "if (false) return"]],
    killedBy: [RESTORES, "with only some shards loading"],
  },
  "restore-overlooks-child": {
    fault: "A parent begins to load while its child is open",
    rewrites: [["store/backups/restore.ts", "now.config.shards !== epoch.config.shards", "false"]],
    killedBy: [RESTORES, "a child that it has not seen is open"],
  },
  "restore-passes-reading-intent": {
    fault: "A line erases an intent that only reads, and its transaction commits",
    rewrites: [["store/lists/list.ts", "[GET, VISIT]", "[GET]"]],
    killedBy: [RESTORES, "one key from before a restore"],
  },
};
