import type { Mutants } from "../mutant.ts";

/** Each undoes a rule that keeps the store serving, or keeps a wrong clock from doing lasting harm. */
export const MUTANTS: Mutants = {
  "coordinator-never-relays": {
    fault: "A shard whose replicas cannot reach each other stays sealed.",
    rewrites: [["nodes/coordinator/carry.ts", ", [targets, site]]", "]"]],
    killedBy: [
      "simulation/scenarios/links.test.ts",
      "the coordinator passes the data on when no replica reaches another",
    ],
  },
  "silent-links-forgotten": {
    fault: "Two coordinators overrule each other for ever.",
    rewrites: [["nodes/coordinator/carry.ts", "const FAILED_LINK_MS = 60_000", "const FAILED_LINK_MS = 0"]],
    killedBy: ["simulation/scenarios/links.test.ts", "two coordinators that meet one silent link"],
  },
  "blind-coordinator-keeps-its-turn": {
    fault: "A router never gets past a coordinator that sees no quorum.",
    rewrites: [["proposer/checks.ts", "const PASSED_OVER_MS = 20_000", "const PASSED_OVER_MS = 0"]],
    killedBy: ["simulation/scenarios/links.test.ts", "another coordinator finishes when the first loses the replicas"],
  },
  "upkeep-asks-for-checks": {
    fault: "Background work and checks wake each other through a whole outage.",
    rewrites: [["proposer/checks.ts", "if (!memory.asksForChecks) return", "if (false) return"]],
    killedBy: ["simulation/scenarios/flags.test.ts", "background work that an outage defeats"],
  },
  "sweep-looks-nowhere-else": {
    fault: "A sweep keeps asking the nodes that another shard has left, and transactions' records stay for ever.",
    rewrites: [["proposer/checks.ts", "return lookElsewhere(session, shard, known).then(() => null);", "return null;"]],
    killedBy: ["simulation/scenarios/lost-shards.test.ts", "a sweep finds a shard that has left every node"],
  },
  "undone-childs-parent-not-asked": {
    fault: "Whoever knows a child that a recovery undid never hears that the parent has its keys again.",
    rewrites: [["proposer/directory.ts", "ancestorsOf(shareOf(known))", "[]"]],
    killedBy: ["simulation/scenarios/lost-shards.test.ts", "is given up by a sweep"],
  },
  "undone-child-kept-to-the-end": {
    fault: "A request goes on asking a child that it knows to be undone, and fails.",
    rewrites: [
      [
        "proposer/directory.ts",
        "if (this.shards(declared).includes(shard))",
        "if (this.#epochs.has(shard) || this.shards(declared).includes(shard))",
      ],
    ],
    killedBy: ["simulation/scenarios/lost-shards.test.ts", "is given up by a router"],
  },
  "silent-founder-takes-all": {
    fault: "A router waits for a silent founder until its time is up, and never asks a coordinator.",
    rewrites: [["proposer/checks.ts", "host.tuning.deadlineMs / 2", "host.tuning.deadlineMs"]],
    killedBy: ["simulation/scenarios/locating.test.ts", "by the request itself"],
  },
  "search-ends-with-request": {
    fault: "A search for a shard ends with its request, so short requests never find it.",
    rewrites: [["proposer/checks.ts", "host.background(inquire(session.renewed(), shard));", ""]],
    killedBy: ["simulation/scenarios/locating.test.ts", "after a brief look"],
  },
  "founder-never-told-again": {
    fault: "A wiped founder stays ignorant.",
    rewrites: [["nodes/coordinator/coordinator.ts", "const REFILE_MS = 900_000", "const REFILE_MS = Infinity"]],
    killedBy: ["simulation/scenarios/founder.test.ts", "cron tells a wiped founder"],
  },
  "disputed-clock-trusted": {
    fault: "One slow replica dates a lock.",
    rewrites: [["proposer/clock.ts", " && !this.#isDisputed;", ";"]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "one slow replica's word does not date a lock"],
  },
  "record-forgotten-early": {
    fault: "A fast replica deletes a transaction's record before its time.",
    rewrites: [["store/transactions/clean-up.ts", '"absent" || isEarly)', '"absent")']],
    killedBy: ["simulation/scenarios/clocks.test.ts", "a fast replica's sweep leaves"],
  },
  "correction-lapses-in-mid-sweep": {
    fault:
      "A fast replica goes back to its own clock in the middle of a sweep, and deletes a transaction's record early.",
    rewrites: [["proposer/clock.ts", " + 2 * TUNING.deadlineMs", ""]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "correction lasts to the end of a sweep"],
  },
  "record-swept-on-arrival": {
    fault: "A shard whose clocks are ahead sweeps a transaction's record while its router is still writing it.",
    rewrites: [["nodes/replica/rows.ts", "Math.min(abandonedMs, clientReceiptMs)", "0"]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "a record that arrives expired"],
  },
  "redating-hastens-new-records": {
    fault: "A replica whose clock has come back brings forward the sweep of a record that has only just arrived.",
    rewrites: [["nodes/replica/clock-watch.ts", "nowMs + tuning.abandonedMs", "nowMs"]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "come back from further ahead"],
  },
  "lone-settler-never-asks-the-time": {
    fault: "A replica that hears no other never asks the time, and so never settles a write.",
    rewrites: [["proposer/prepare.ts", "(await askTheTime(session, epoch))", "false"]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "a replica that hears no other settles a write"],
  },
  "lone-replica-sweeps-unheard": {
    fault: "A replica that reads alone sweeps by its own clock when no coordinator answers.",
    rewrites: [
      ["nodes/replica/sweep.ts", "epoch))) return false;", "epoch))) void 0;"],
      ["proposer/prepare.ts", "!memory.clock.hasHeard(host.now())", "false"],
    ],
    killedBy: ["simulation/scenarios/clocks.test.ts", "a replica that reads alone does not sweep"],
  },
  "sweep-goes-on-alone": {
    fault: "A sweep that an epoch change has left alone goes on by its own clock.",
    rewrites: [["proposer/prepare.ts", "!memory.clock.hasHeard(host.now())", "false"]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "left alone in the middle of a sweep"],
  },
  "spoilt-readings-ignored": {
    fault: "A proposer whose clock stepped back in mid-round has heard no other, and goes by its own.",
    rewrites: [
      ["proposer/prepare.ts", "!memory.clock.hasHeard(host.now())", "memory.clock.isUnopposed(host.now(), epoch)"],
    ],
    killedBy: ["simulation/scenarios/clocks.test.ts", "steps back in mid-round"],
  },
  "disputed-time-asked-again": {
    fault: "A fast replica asks the time before every sweep, and slow coordinators leave it none to sweep in.",
    rewrites: [
      ["proposer/checks.ts", "!memory.clock.isUnopposed(host.now(), epoch)", "memory.clock.isChecked(host.now())"],
    ],
    killedBy: ["simulation/scenarios/clocks.test.ts", "asking the time takes longer than a pass"],
  },
  "sweep-repeats-its-write-back": {
    fault: "A fast replica writes back a key that has yet to expire, again and again with no pause.",
    rewrites: [["nodes/replica/sweep.ts", " || hasOutlivedSweep(view, slot.view, byMs)", ""]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "does not sweep a key over and over"],
  },
  "chores-never-redated": {
    fault: "What a replica dated a year ahead waits a year.",
    rewrites: [["nodes/replica/clock-watch.ts", "if (!this.hasComeBack) return;", "return;"]],
    killedBy: ["simulation/scenarios/clock-watch.test.ts", "what replicas put off while their clocks were ahead"],
  },
  "write-leaves-distant-alarm": {
    fault: "A write does not notice that the clock has come back, and the alarm stays a year ahead.",
    rewrites: [["nodes/replica/upkeep.ts", "if (clockWatch.hasComeBack) this.soon(epoch);", ""]],
    killedBy: ["simulation/scenarios/clock-watch.test.ts", "an alarm that was set a year ahead"],
  },
  "check-leaves-distant-alarm": {
    fault: "A check looks at the clock only if there are chores, and the alarm stays a year ahead.",
    rewrites: [["nodes/replica/upkeep.ts", " || Number.isFinite(this.#alarmMs)", ""]],
    killedBy: ["simulation/scenarios/clock-watch.test.ts", "an alarm that was set a year ahead"],
  },
  "jump-in-mid-sweep-unnoted": {
    fault: "A replica does not note a jump during its sweep, so what that put off waits for a year.",
    rewrites: [["nodes/replica/upkeep.ts", ".finally(() => clockWatch.note())", ""]],
    killedBy: ["simulation/scenarios/clock-watch.test.ts", "jumped in mid-sweep"],
  },
  "resends-flood-their-room": {
    fault: "A crowd of resends puts every first try in doubt.",
    rewrites: [["values/at-most-once.ts", "tag.isResend && !this.#hasRoomForResend()", "false"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "a flood of resends"],
  },
  "holders-judge-receipts": {
    fault: "Holders of one patch come to two records.",
    rewrites: [["proposer/judge.ts", "({ ...tag, sinceMs: null })", "tag"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "a patch travels with no time"],
  },
  "receipt-needs-no-copies": {
    fault: "A patch is acknowledged from its receipt with too few copies.",
    rewrites: [["proposer/judge.ts", "lacksCopies ? {", "false ? {"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "still needs its copies"],
  },
  "register-hint-unheeded": {
    fault: "A register's watcher keeps an old value.",
    rewrites: [["proposer/register.ts", "ballotIn(base.view) < job.atLeast", "false"]],
    killedBy: ["simulation/scenarios/watch.test.ts", "gets a last state that its first read misses"],
  },
  "long-refusals-kept": {
    fault: "Refusals overfill a row.",
    rewrites: [["values/receipt-text.ts", "const DETAIL_BYTES = 150", "const DETAIL_BYTES = 1500"]],
    killedBy: ["simulation/scenarios/retries.test.ts", "with every room full of refusals"],
  },
};
