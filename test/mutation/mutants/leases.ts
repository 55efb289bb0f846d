import type { Mutants } from "../mutant.ts";

const LEASES = "simulation/scenarios/leases.test.ts";
const CLOCKS = "simulation/scenarios/lease-clocks.test.ts";
const EPOCHS = "simulation/scenarios/lease-epochs.test.ts";
const READS = "simulation/scenarios/local-reads.test.ts";

/** Faults in leases, and in the reads and writes that rest on them. */
export const MUTANTS: Mutants = {
  "lease-counts-from-grant": {
    fault: "A holder counts a grant from when it arrives.",
    rewrites: [
      [
        "nodes/replica/leases/lease.ts",
        "if (reply.body.isGranted) term.grantors.add(peer.name);",
        "if (reply.body.isGranted) this.#terms.add({ askedMs: this.#now(), grantors: new Set([peer.name]) });",
      ],
    ],
    killedBy: [LEASES, "counts from the asking"],
  },
  "lease-on-any-grant": {
    fault: "One grant makes a lease, whatever the quorum.",
    rewrites: [
      [
        "nodes/replica/leases/lease.ts",
        "return ruleOf(this.epoch).canRead({ has: (name) => name === this.#name || hasGranted(name) });",
        "return this.epoch.replicas.some(({ name }) => hasGranted(name));",
      ],
    ],
    killedBy: [LEASES, "needs grants from a read quorum"],
  },
  "lease-without-margin": {
    fault: "A holder counts as long as its grantors.",
    rewrites: [["nodes/replica/leases/lease.ts", "HOLDER_SHARE = 7 / 8;", "HOLDER_SHARE = 1;"]],
    killedBy: [CLOCKS, "a slow holder's lease ends before"],
  },
  "lease-survives-step-back": {
    fault: "A holder keeps its lease when its clock goes back.",
    rewrites: [["nodes/replica/leases/lease.ts", "if (nowMs < this.#latestMs) {", "if (false) {"]],
    killedBy: [CLOCKS, "seen to step back"],
  },
  "lease-has-no-timer": {
    fault: "Only the clock's reading ends a lease.",
    rewrites: [["nodes/replica/leases/lease.ts", "host.after(this.#termMs, () => this.#terms.delete(term));", ""]],
    killedBy: [CLOCKS, "steps back between two reads"],
  },
  "holder-ignores-due-timer": {
    fault: "A holder answers by a clock that stands still.",
    rewrites: [["nodes/replica/leases/lease.ts", " && !this.#parts.host.isTimerDue()", ""]],
    killedBy: [CLOCKS, "a holder that wakes from a pause"],
  },
  "grantor-ignores-due-timer": {
    fault: "A grantor starts its countdown by a clock that stands still.",
    rewrites: [["nodes/replica/leases/grants.ts", " && !host.isTimerDue() &&", " &&"]],
    killedBy: [CLOCKS, "a grantor that wakes from a pause"],
  },
  "renewal-not-counted": {
    fault: "A renewal does not restart the grantor's countdown.",
    rewrites: [["nodes/replica/leases/grants.ts", "    this.#countdowns.get(holder)?.();\n", ""]],
    killedBy: [LEASES, "to the end of its latest renewal"],
  },
  "grants-not-stored": {
    fault: "A grantor that restarts has forgotten its grants.",
    rewrites: [["nodes/replica/leases/grants.ts", "if (!isRenewal) this.#store(", "if (false) this.#store("]],
    killedBy: [LEASES, "grantors that have restarted"],
  },
  "lease-outlives-epoch": {
    fault: "A holder takes its lease into the next epoch.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "this.#lease?.epoch === epoch &&", "this.#lease &&"]],
    killedBy: [EPOCHS, "ends the leases of replicas that stay"],
  },
  "lease-outlives-failed-write": {
    fault: "A holder keeps its lease when its storage has failed.",
    rewrites: [["nodes/replica/replica.ts", "this.#localReads.giveUp();", ""]],
    killedBy: [LEASES, "failed to store"],
  },
  "sealed-replica-grants": {
    fault: "A sealed replica gives grants.",
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "if (this.#voter.sealed ||",
        'if ((this.#voter.sealed && request.type !== "grant") ||',
      ],
    ],
    killedBy: [EPOCHS, "sealed replicas that grant nothing"],
  },
  "sealed-holder-answers": {
    fault: "A sealed holder goes on answering.",
    rewrites: [
      ["nodes/replica/replica.ts", "if (this.#voter.sealed ||", "if ((this.#voter.sealed && !request.local) ||"],
    ],
    killedBy: [EPOCHS, "a holder that it has sealed"],
  },
  "grant-names-no-records": {
    fault: "A grant does not name what the grantor has stored.",
    rewrites: [["nodes/replica/leases/grants.ts", "epochOf(ballot) === epoch.number", "false"]],
    killedBy: [READS, "doubts the key that was written"],
  },
  "grant-names-no-marks": {
    fault: "A grant does not name what the grantor has marked.",
    rewrites: [["nodes/replica/leases/grants.ts", ", ...marks]", "]"]],
    killedBy: [READS, "has only marked"],
  },
  "grant-before-caught-up": {
    fault: "A grant is given with a part of the feed untold.",
    rewrites: [["nodes/replica/leases/grants.ts", "through === records.totals.seq && ", ""]],
    killedBy: [READS, "told of every write"],
  },
  "grant-with-marks-untold": {
    fault: "A grant is given with some marks untold.",
    rewrites: [["nodes/replica/leases/grants.ts", " && marked.length <= limit", ""]],
    killedBy: [READS, "more marks than a grant can name"],
  },
  "read-ignores-doubts": {
    fault: "A holder answers for a key that it doubts.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "doubts.has(key)", "false"]],
    killedBy: [READS, "doubts that a new key is absent"],
  },
  "scan-ignores-doubts": {
    fault: "A holder lists without a key that it doubts.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "doubts.hasUnder(prefix)", "false"]],
    killedBy: [READS, "does not list without the key"],
  },
  "holder-answers-unsettled": {
    fault: "A holder answers alone from a record that is not settled.",
    rewrites: [
      ["nodes/replica/leases/local-reads.ts", "(record === null || settled)", "true"],
      [
        "proposer/prepare.ts",
        "byKey(answer.replies).entries()",
        "byKey(answer.replies).map((views) => views.size > 1 ? views : new Map([...views].map(([name, view]) => [name, { ...view, settled: true }]))).entries()",
      ],
    ],
    killedBy: [READS, "does not answer with a write that has not won"],
  },
  "holder-answers-marked": {
    fault: "A holder answers alone for a key that it has marked.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "mark === null && ", ""]],
    killedBy: [READS, "a key that it has marked"],
  },
  "holder-promises-alone": {
    fault: "A holder's promise passes for a quorum's.",
    rewrites: [["proposer/prepare.ts", "!prepares && atLeast === NO_BALLOT", "atLeast === NO_BALLOT"]],
    killedBy: [READS, "does not promise for a quorum"],
  },
  "local-read-by-unchecked-clock": {
    fault: "A router judges expiry by a clock that only one replica has disputed.",
    rewrites: [["proposer/round.ts", "if (!session.memory.clock.isChecked(session.host.now())) return;", ""]],
    killedBy: [READS, "whose clock is wrong"],
  },
  "writer-ignores-holders": {
    fault: "A write wins without the holders.",
    rewrites: [["proposer/votes.ts", "if (leases) this.#leases.set(replica, leases);", ""]],
    killedBy: [LEASES, "waits out the lease of a holder that is lost"],
  },
  "refusal-counts-as-having": {
    fault: "A holder that refused the accept passes for one that has the record.",
    rewrites: [
      [
        "proposer/votes.ts",
        'typeof (acceptance(name) ?? ofHolders) === "string"',
        "(acceptance(name) ?? ofHolders) !== undefined",
      ],
    ],
    killedBy: [LEASES, "a holder that refused it"],
  },
  "writer-trusts-its-bar": {
    fault: "A write wins once the holder is barred, before its grants have run out.",
    rewrites: [["proposer/votes.ts", "leases.includes(holder)", "false"]],
    killedBy: [LEASES, "waits out the lease of a holder that is lost"],
  },
  "reader-ignores-holders": {
    fault: "A read shows a record that a quorum has accepted and a holder lacks.",
    rewrites: [["network/views.ts", "if (candidate.leases?.every(hasRecord) === false) continue;", ""]],
    killedBy: [LEASES, "by a read"],
  },
  "scan-names-no-holders": {
    fault: "A scan's views do not name the holders.",
    rewrites: [["nodes/replica/replica.ts", "grants.namedIn(scanned.views)", "scanned.views"]],
    killedBy: [LEASES, "by a list"],
  },
  "prepare-names-no-holders": {
    fault: "A prepare's views do not name the holders.",
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "grants.namedIn(this.#write(() => this.#acceptor.read(epoch, request)))",
        "this.#write(() => this.#acceptor.read(epoch, request))",
      ],
    ],
    killedBy: [LEASES, "by a prepare"],
  },
  "speculation-names-no-holders": {
    fault: "A speculation's views do not name the holders.",
    rewrites: [["nodes/replica/replica.ts", "grants.namedIn(views)", "views"]],
    killedBy: [LEASES, "by a speculation"],
  },
  "first-release-served-under-leases": {
    fault: "A router that knows nothing of leases is served while they last.",
    rewrites: [["nodes/replica/replica.ts", "return this.#grants.named().leases !== undefined;", "return false;"]],
    killedBy: [LEASES, "a router of the first release"],
  },
  "elected-under-lease": {
    fault: "An epoch is elected while a holder is not sealed.",
    rewrites: [["nodes/replica/replica.ts", "leases.every((holder) => sealed.includes(holder))", "true"]],
    killedBy: [EPOCHS, "held back by the grantors themselves"],
  },
  "recovery-ignores-leases": {
    fault: "A recovery does not wait out a lease.",
    rewrites: [["nodes/coordinator/leases.ts", "if (longestMs > 0) await", "if (false) await"]],
    killedBy: [EPOCHS, "a recovery waits out a lease"],
  },
  "holder-never-barred": {
    fault: "A holder that cannot be reached renews its grants for ever.",
    rewrites: [["nodes/replica/leases/grants.ts", "this.bars.bar(holders, forMs);", ""]],
    killedBy: [LEASES, "can ask and cannot be reached"],
  },
  "holder-never-held-off": {
    fault: "A holder that has paused a write gets a new lease at once.",
    rewrites: [["nodes/replica/leases/bars.ts", "this.#heldOff.set(holder, nowMs, ms);", ""]],
    killedBy: [LEASES, "ever more rarely"],
  },
  "away-replica-gets-lease": {
    fault: "A replica that a writer cannot reach is given a new lease.",
    rewrites: [["nodes/replica/leases/bars.ts", "(isRenewal || !this.#away.has(holder, nowMs))", "true"]],
    killedBy: [LEASES, "only once, while its router keeps writing"],
  },
  "lost-flag-not-repaired": {
    fault: "A holder whose notice was lost is never told again.",
    rewrites: [["proposer/prepare.ts", "if (answer.unsure) repairFlag", "if (false) repairFlag"]],
    killedBy: [READS, "if its notice was lost"],
  },
};
