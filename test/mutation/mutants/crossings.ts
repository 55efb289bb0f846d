import type { Mutants } from "../mutant.ts";

const REPLICA = "nodes/replica/replica.ts";
const RECORDS = "nodes/replica/records.ts";
const OUTBOUND = "nodes/replica/outbound.ts";
const SPLITTING = "nodes/coordinator/splitting.ts";
const TRANSITION = "nodes/coordinator/transition.ts";
const BACKUPS = "simulation/scenarios/crossing-backups.test.ts";
const DEPLOYS = "simulation/scenarios/crossing-deploys.test.ts";
const LEASES = "simulation/scenarios/crossing-leases.test.ts";
const RESTORES = "simulation/scenarios/crossing-restores.test.ts";
const SPLITS = "simulation/scenarios/crossing-splits.test.ts";

const IS_SEALED = "if (this.#voter.sealed || (";

export const MUTANTS: Mutants = {
  "sealed-replica-speculates": {
    fault: "A speculation wins in a parent whose keys have been carried away",
    rewrites: [[REPLICA, IS_SEALED, 'if ((this.#voter.sealed && request.type !== "speculate") || (']],
    killedBy: [
      "simulation/scenarios/refusals.test.ts",
      "only the first write to meet a shard that stays sealed is unknown",
    ],
  },
  "sealed-replica-is-surveyed": {
    fault: "A backup ends on the word of sealed sources, while their successors take writes",
    rewrites: [[REPLICA, IS_SEALED, 'if ((this.#voter.sealed && request.type !== "survey") || (']],
    killedBy: [BACKUPS, "does not end on sealed sources"],
  },
  "one-owned-key-admits-batch": {
    fault: "A parent serves a moved key that comes with one of its own",
    rewrites: [["epochs/shares.ts", "shards === 1 ?", "shards === 1 || items.some(({ key }) => owns(epoch, key)) ?"]],
    killedBy: [SPLITS, "for the sake of one key"],
  },
  "failed-child-carry-ignored": {
    fault: "A split is elected though a child's last carry has failed",
    rewrites: [[TRANSITION, 'ends.find((end) => end !== "carried")', "ends.at(-1)"]],
    killedBy: [SPLITS, "its child is cut off from the last writes"],
  },
  "first-release-parent-splits": {
    fault: "A shard splits while one of its replicas runs the first release",
    rewrites: [[SPLITTING, " || !isUpgraded(facts.epoch)", ""]],
    killedBy: [DEPLOYS, "no shard splits while one of its replicas"],
  },
  "first-release-child-is-seated": {
    fault: "A child is born with a replica of the first release",
    rewrites: [[SPLITTING, "child && isUpgraded(child)", "child"]],
    killedBy: [DEPLOYS, "no child is born with a replica"],
  },
  "child-forgets-restore": {
    fault: "A restore cannot be finished once a shard that it had opened has split",
    rewrites: [[SPLITTING, ", ...(restore && { restore })", ""]],
    killedBy: [RESTORES, "a shard that it had opened has split"],
  },
  "recovery-revives-undone-child": {
    fault: "A second recovery gives keys to a child that the first one undid",
    rewrites: [[SPLITTING, "birth && birth.shared.number > epoch.number", "birth"]],
    killedBy: [SPLITS, "a child that the first one undid"],
  },
  "recovery-heeds-only-next-lease": {
    fault: "A recovery that switches leases off does not wait for the last one",
    rewrites: [[TRANSITION, "[epoch, successor]", "[successor]"]],
    killedBy: [LEASES, "a recovery that switches leases off"],
  },
  "carry-settles-speculation": {
    fault: "A speculative record arrives settled, whether or not it has won",
    rewrites: [[OUTBOUND, "const { settled } = slot.view;", "const settled = slot.view.settled || !!slot.view.made;"]],
    killedBy: [SPLITS, "if it is a speculation"],
  },
  "offer-settles-pending": {
    fault: "A pending row is offered as settled, and a peer that has it takes the flag",
    rewrites: [[RECORDS, "settled !== 0 && !this.#pending.has(key)", "settled !== 0"]],
    killedBy: [SPLITS, "if it is still pending"],
  },
  "scan-settles-pending": {
    fault: "A list shows a pending row that has not won",
    rewrites: [[RECORDS, "clause, bindings).map((slot) => this.#flagged(slot))", "clause, bindings)"]],
    killedBy: [LEASES, "lists no write that is pending"],
  },
  "grant-skips-pending": {
    fault: "A grant takes the holder to have the records that are still pending",
    rewrites: [
      [
        "nodes/replica/leases/grants.ts",
        "const stored = heads.filter(({ ballot }) =>",
        "const stored = heads.filter(({ ballot, seq }) => seq <= records.checkpoint.watermark &&",
      ],
    ],
    killedBy: [LEASES, "has won and is still pending"],
  },
  "holder-trusts-own-speculation": {
    fault: "A holder answers alone with a record that it has made, and the reader has to write it back",
    rewrites: [
      [
        "nodes/replica/leases/local-reads.ts",
        "{ record, settled, mark }: View",
        "{ record, settled, mark, made }: View",
      ],
      ["nodes/replica/leases/local-reads.ts", "record === null || settled", "record === null || settled || !!made"],
    ],
    killedBy: [LEASES, "through the holder with no write-back"],
  },
  "first-release-lists-under-leases": {
    fault: "A router of the first release lists a write that a holder can still deny",
    rewrites: [[REPLICA, ' || request.type === "scan";', ";"]],
    killedBy: ["simulation/scenarios/leases.test.ts", "a router of the first release is served only once"],
  },
  "leases-in-mixed-deploy": {
    fault: "Leases begin beside a replica of the first release, which names no holders",
    rewrites: [["epochs/epoch.ts", "leaseMs !== undefined && isUpgraded(epoch)", "leaseMs !== undefined"]],
    killedBy: [DEPLOYS, "no lease is held while a replica"],
  },
  "snapshot-heeds-first-shard": {
    fault: "A snapshot overlooks a purge in the child that owns its key",
    rewrites: [["store/transactions/snapshot.ts", "session.epoch(session.shardOf(key))", "session.epoch(0)"]],
    killedBy: [SPLITS, "been purged in a child"],
  },
  "backup-takes-latest-version": {
    fault: "A backup prefers what a stale source has speculated to the write that it missed",
    rewrites: [
      [
        "store/backups/lines.ts",
        "ballotIn(view) > ballotIn(top)",
        '(view.record?.version ?? "") + ballotIn(view) > (top.record?.version ?? "") + ballotIn(top)',
      ],
    ],
    killedBy: [BACKUPS, "not what that source has speculated since"],
  },
  "backup-assumes-even-shares": {
    fault: "A backup of a store that is half split looks for changes in the wrong shard",
    rewrites: [["store/backups/follow.ts", "isIn(share, key)", "isIn({ ...share, shards: shards.length }, key)"]],
    killedBy: [BACKUPS, "a store that is half split"],
  },
  "hold-lets-speculations-through": {
    fault: "A backup never ends beside routers that speculate",
    rewrites: [["nodes/replica/hold.ts", '["speculate", "accept",', '["accept",']],
    killedBy: [BACKUPS, "waits, and is applied once"],
  },
};
