import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

const BALLOTS = "simulation/scenarios/ballots.test.ts";
const MARKS = "simulation/scenarios/marks.test.ts";
const SEALS = "simulation/scenarios/seals.test.ts";

/** The simulator's negative controls. Here each must fail a scripted scenario too. */
export const MUTANTS: Mutants = {
  "no-write-back": {
    fault: "A read shows a write that has not won, and leaves it so.",
    rewrites: CONTROLS["no-write-back"].rewrites,
    killedBy: [BALLOTS, "finishes an unfinished write before it shows it"],
  },
  "quorums-do-not-intersect": {
    fault: "A read quorum is one vote short.",
    rewrites: CONTROLS["quorums-do-not-intersect"].rewrites,
    killedBy: [BALLOTS, "fails rather than answer from a replica that may have missed a write"],
  },
  "ticket-used-twice": {
    fault: "Two writes share a ballot.",
    rewrites: CONTROLS["ticket-used-twice"].rewrites,
    killedBy: [BALLOTS, "serves one write only, even if two ask for it at once"],
  },
  "no-receipts": {
    fault: "A repeated write is applied again.",
    rewrites: CONTROLS["no-receipts"].rewrites,
    killedBy: [BALLOTS, "that is sent again gets its first answer, and is applied once"],
  },
  "no-seal": {
    fault: "Replicas take writes after their data has been carried.",
    rewrites: CONTROLS["no-seal"].rewrites,
    killedBy: [SEALS, "a write that comes after the carry waits for the new replicas"],
  },
  "sealed-replica-serves-reads": {
    fault: "Replicas answer reads after their epoch has ended.",
    rewrites: CONTROLS["sealed-replica-serves-reads"].rewrites,
    killedBy: [SEALS, "old replicas that never heard how it ended answer no reads"],
  },
  "partial-carry": {
    fault: "Only the first replica of a new epoch gets the last writes.",
    rewrites: CONTROLS["partial-carry"].rewrites,
    killedBy: [SEALS, "a write that comes just before the seal is carried to every new replica"],
  },
  "wiped-node-keeps-identity": {
    fault: "An empty replica counts in quorums.",
    rewrites: CONTROLS["wiped-node-keeps-identity"].rewrites,
    killedBy: ["simulation/scenarios.test.ts", "a wiped replica cannot outvote the last write"],
  },
  "excluded-replica-forgets-vote": {
    fault: "An excluded replica breaks one tie both ways.",
    rewrites: CONTROLS["excluded-replica-forgets-vote"].rewrites,
    killedBy: [SEALS, "an excluded replica remembers whom it voted for"],
  },
  "restarted-witness-keeps-identity": {
    fault: "A witness that has lost its vote casts another.",
    rewrites: CONTROLS["restarted-witness-keeps-identity"].rewrites,
    killedBy: [SEALS, "a volatile witness that has restarted has no vote"],
  },
  "marks-ignored": {
    fault: "A read answers with the value from before a patch.",
    rewrites: CONTROLS["marks-ignored"].rewrites,
    killedBy: [MARKS, "a read that meets a mark is not answered without its holder"],
  },
  "holders-not-awaited": {
    fault: "A patch wins before its holders have applied it.",
    rewrites: CONTROLS["holders-not-awaited"].rewrites,
    killedBy: [MARKS, "a patch is not acknowledged until the holder that its marks name has it"],
  },
  "stale-joiner-after-purge": {
    fault: "A replica rejoins with values whose tombstones were purged.",
    rewrites: CONTROLS["stale-joiner-after-purge"].rewrites,
    killedBy: [
      "simulation/scenarios.test.ts",
      "a deleted key stays deleted when a replica returns from beyond a purge",
    ],
  },
  "no-intents-on-read-keys": {
    fault: "A transaction holds only the keys that it writes.",
    rewrites: CONTROLS["no-intents-on-read-keys"].rewrites,
    killedBy: [BALLOTS, "of two transactions that each check the key that the other writes, only one commits"],
  },
};
