import type { Mutants } from "../mutant.ts";

/** Slips that show only in a second case: another key, another holder, a restart, a reset. */
export const MUTANTS: Mutants = {
  "speculation-list-overflows": {
    fault: "A replica that drops a speculation from its list goes on vouching for that time",
    rewrites: [["nodes/replica/speculations.ts", "since: promises[0] as Ballot,", "since,"]],
    killedBy: ["simulation/scenarios/refusals.test.ts", "does not vouch for a speculation that it has forgotten"],
  },
  "dropped-replica-closes-store": {
    fault: "A router goes on saying that a store is being restored, on the word of a replica that was dropped",
    rewrites: [["proposer/persist.ts", '(why === "closed" || why === "full")', 'why === "full"']],
    killedBy: ["simulation/scenarios/dropped-refusals.test.ts", "that the store is being restored"],
  },
  "dropped-replica-fills-shard": {
    fault: "A router goes on saying that a shard is full, on the word of a replica that was dropped",
    rewrites: [["proposer/persist.ts", '(why === "closed" || why === "full")', 'why === "closed"']],
    killedBy: ["simulation/scenarios/dropped-refusals.test.ts", "that the shard is full"],
  },
  "accept-forgets-speculations": {
    fault: "A replica forgets what it applied by speculation when another record comes",
    rewrites: [["nodes/replica/records.ts", "promise) : speculations,", "promise) : NO_SPECULATIONS,"]],
    killedBy: ["simulation/scenarios/speculation-edges.test.ts", "because an accept has built on it"],
  },
  "speculation-without-value": {
    fault: "A speculation stores a record whose large value was withheld",
    rewrites: [["nodes/replica/acceptor.ts", " || !isWhole(outcome.record)", ""]],
    killedBy: ["simulation/scenarios/speculation-edges.test.ts", "leaves a large value whole"],
  },
  "rank-ignores-base": {
    fault: "One speculation gives the same rank to what it makes of two different bases",
    rewrites: [["values/rank.ts", "hash(base + ballot)", "hash(ballot)"]],
    killedBy: ["simulation/scenarios/speculation-edges.test.ts", "two rival speculations"],
  },
  "grant-before-load": {
    fault: "A grantor whose first act after a restart is a grant overwrites its stored holders",
    rewrites: [["nodes/replica/leases/grants.ts", "Grant {\n    this.#load();", "Grant {"]],
    killedBy: ["simulation/scenarios/grantors.test.ts", "first act after a restart"],
  },
  "old-router-accepts-past-lease": {
    fault: "A router of the first release has an accept served while there are grants",
    rewrites: [["nodes/replica/replica.ts", 'request.type === "accept" || ', ""]],
    killedBy: ["simulation/scenarios/leases.test.ts", "served only once the leases have ended"],
  },
  "doubt-prefix-reversed": {
    fault: "A holder looks for doubted keys that begin the prefix, and not for those under it",
    rewrites: [["nodes/replica/leases/doubts.ts", "key.startsWith(prefix)", "prefix.startsWith(key)"]],
    killedBy: ["simulation/scenarios/local-reads.test.ts", "does not list without the key that it doubts"],
  },
  "finish-forgets-half-cleared": {
    fault: "A transaction deletes its record once any one of its intents is cleared",
    rewrites: [["store/transactions/finish.ts", "keys.some(", "keys.every("]],
    killedBy: ["simulation/scenarios/transaction-edges.test.ts", "can clear only some of its intents"],
  },
  "snapshot-overlooks-checks": {
    fault: "A snapshot of one get takes no second look, though it checks other keys",
    rewrites: [["store/transactions/snapshot.ts", "reads.all.length === 1", "transaction.ops.length === 1"]],
    killedBy: ["simulation/scenarios/transaction-edges.test.ts", "before its one get is served"],
  },
  "one-write-drops-condition": {
    fault: "In a transaction of one write, a check replaces the write's own condition",
    rewrites: [["store/transactions/transaction.ts", " || op.command.condition", ""]],
    killedBy: ["simulation/scenarios/transaction-edges.test.ts", "its one write's own condition"],
  },
  "expiry-under-intent": {
    fault: "A value expires while a transaction holds its key",
    rewrites: [["values/change.ts", "if (this.#intent !== null || ", "if ("]],
    killedBy: ["simulation/scenarios/transaction-edges.test.ts", "its lock has been seen to expire"],
  },
  "backup-needs-all-purged": {
    fault: "A backup starts over only if every source of a shard was purged past its place",
    rewrites: [["store/backups/follow.ts", "all.some((source)", "all.every((source)"]],
    killedBy: ["simulation/scenarios/backup-stages.test.ts", "purge at different moments"],
  },
  "backup-drops-keys-behind-revocations": {
    fault: "A backup that is scanning revocations passes over changes to the shard's keys",
    rewrites: [["store/backups/scan.ts", 'return part === "keys";', "return false;"]],
    killedBy: ["simulation/scenarios/backup-stages.test.ts", "while it scans the revocations"],
  },
  "restore-opens-unloaded": {
    fault: "A restore opens a shard that is closed and never began to load",
    rewrites: [["store/backups/restore.ts", " || isBeforeLoading(restore)", ""]],
    killedBy: ["simulation/scenarios/backup-stages.test.ts", "never began to load"],
  },
  "child-forgets-recovery": {
    fault: "A child does not inherit its parent's recovery",
    rewrites: [["nodes/coordinator/splitting.ts", " ...(recovered !== undefined && { recovered }),", ""]],
    killedBy: ["simulation/scenarios/watch-epochs.test.ts", "though a split has moved its key since"],
  },
  "recovery-seeks-children-at-old-sites": {
    fault: "A recovery looks for children only where the survivors' epoch would have put them",
    rewrites: [["nodes/coordinator/splitting.ts", "[epoch.config, declared].flatMap", "[epoch.config].flatMap"]],
    killedBy: ["simulation/scenarios/split-recoveries.test.ts", "the survivor never heard of"],
  },
  "share-cursor-counts-for-any": {
    fault: "A replica passes on its cursor in one share of a feed as a cursor in any other",
    rewrites: [["nodes/replica/feed-names.ts", "feed === name || feed === authorOf(feed) ?", "true ?"]],
    equivalent:
      "Only an unborn child holds cursors in a share. It sends nothing, and drops them as it enters its own epoch.",
  },
  "child-shares-scan": {
    fault: "A watcher's places in a parent and its child share one scan",
    rewrites: [["store/watch/place.ts", "scan: scan && { ...scan }", "scan"]],
    killedBy: ["simulation/scenarios/watch-epochs.test.ts", "a later page that a split has overtaken"],
  },
  "reset-remembers-sent": {
    fault: "After a reset, a watcher leaves out the keys that it had sent before",
    rewrites: [
      ["store/watch/watch.ts", "this.#sent.clear();\n    this.#knowsOnlySent = true;", "this.#knowsOnlySent = true;"],
    ],
    killedBy: ["simulation/scenarios/watch.test.ts", "is reset by a recovery"],
  },
  "short-id-claims-present-epoch": {
    fault: "A watcher that resumes from a short id is taken to have seen all earlier epochs",
    rewrites: [["store/watch/short-id.ts", "epoch: epoch.recovered ?? 0,", "epoch: epoch.number,"]],
    killedBy: ["simulation/scenarios/watch-epochs.test.ts", "an epoch change has followed"],
  },
};
