import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "reopened-job-forgets-exposure": {
    fault: "A write that has waited for an intent forgets that it was sent",
    rewrites: [
      [
        "proposer/job.ts",
        "this.#state = this.#state.was;",
        'this.#state = this.#state.was.name === "exposed" ? { name: "preparing" } : this.#state.was;',
      ],
    ],
    killedBy: ["simulation/scenarios/receipts.test.ts", "then waited for an intent"],
  },
  "replies-outlive-epoch": {
    fault: "Replies from an old epoch count towards a quorum of the new one",
    rewrites: [["proposer/round.ts", "this.#replies.clear();", ""]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "counts for nothing in the next epoch"],
  },
  "refused-prepare-counts": {
    fault: "One promise is enough, if the rest of a quorum has refused",
    rewrites: [["proposer/judge.ts", "!ruleOf(epoch).canRead(promised)", "promised.size === 0"]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "when the other has refused"],
  },
  "patch-needs-one-copy": {
    fault: "A patch sent as a whole value is acknowledged with fewer than `copies`",
    rewrites: [["proposer/votes.ts", "copies >= copiesOf(epoch)", "copies >= 1"]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "with too few copies"],
  },
  "tombstone-counts-as-settled": {
    fault: "A read answers from a delete that may not have won",
    rewrites: [["network/views.ts", "isFlagged = view.record === null", "isFlagged = !view.record?.entry"]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "after a delete that reached one replica"],
  },
  "notice-settles-later-record": {
    fault: "A late notice settles whatever has replaced its record",
    rewrites: [
      ["nodes/replica/acceptor.ts", "ballotIn(slot.view) !== ballot) this", "ballotIn(slot.view) < ballot) this"],
    ],
    killedBy: ["simulation/scenarios/rounds.test.ts", "after a late notice"],
  },
  "copy-erases-promise": {
    fault: "A copy erases the key's promise",
    rewrites: [["nodes/replica/acceptor.ts", "slot?.promise ?? NO_BALLOT", "NO_BALLOT"]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "still binds after a copy"],
  },
  "copy-erases-mark": {
    fault: "A copy erases a mark that is higher than it",
    rewrites: [
      ["nodes/replica/records.ts", "old.view.mark.ballot > record.ballot", "old.view.mark.ballot < record.ballot"],
    ],
    killedBy: ["simulation/scenarios/rounds.test.ts", "does not erase the patch's mark"],
  },
  "accept-crosses-epochs": {
    fault: "A replica takes an accept from an earlier epoch",
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "if (isBoundToEpoch(request.type) &&",
        'if (isBoundToEpoch(request.type) && request.type !== "accept" &&',
      ],
    ],
    killedBy: ["simulation/scenarios/rounds.test.ts", "not brought back by a late"],
  },
  "combiner-misdeals-results": {
    fault: "A combiner takes every request for one step long",
    rewrites: [["nodes/combiner.ts", "start += request.steps.length;", "start += 1;"]],
    killedBy: ["simulation/scenarios/rounds.test.ts", "each get their own results"],
  },
  "combiner-ignores-time-in-queue": {
    fault: "A combiner gives a write a whole deadline, however long it has queued",
    rewrites: [["nodes/combiner.ts", "session.leaving(this.#waitedMs(oldest))", "session"]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "counts towards its deadline"],
  },
  "combiner-keeps-stale-waiters": {
    fault: "A combiner merges new writes with one whose time has run out",
    rewrites: [["nodes/combiner.ts", "this.#declineStale(queue);", ""]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "queued too long is declined"],
  },
  "combiner-declines-under-lease": {
    fault: "A combiner declines all that queued while it outwaited a lease, and their routers fight over the key",
    rewrites: [["nodes/combiner.ts", "MOST_WAIT_SHARE = 0.75", "MOST_WAIT_SHARE = 0.5"]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "outwaits the longest lease"],
  },
  "settler-skips-failures": {
    fault: "The settler moves past a record that it could not settle",
    rewrites: [["nodes/replica/settler.ts", "next ? next.seq - 1 :", "next ? next.seq :"]],
    killedBy: ["simulation/scenarios/flags.test.ts", "a write whose notices were all lost"],
  },
  "dead-carrier-keeps-queue": {
    fault: "Messages join a queue that nobody will carry",
    rewrites: [["network/gatherer.ts", " && Math.abs(nowMs - load.sinceMs) < ABANDONED_MS", ""]],
    killedBy: ["simulation/scenarios/courier.test.ts", "if it dies before their call has left"],
  },
  "resend-shares-a-call": {
    fault: "A resend rides with the carrier that lost the first message",
    rewrites: [["proposer/round.ts", "memory.courier.noteVainWait(host);", ""]],
    killedBy: ["simulation/scenarios/courier.test.ts", "at their first resend"],
  },
  "second-hand-over-shares-a-call": {
    fault: "A second hand-over rides with the carrier that lost the first",
    rewrites: [["proposer/session.ts", "if (reply === undefined) this.memory.courier.noteVainWait(this.host);", ""]],
    killedBy: ["simulation/scenarios/courier.test.ts", "at their second hand-over"],
  },
  "passengers-go-alone": {
    fault: "A stall turns every shared call into one for each request",
    rewrites: [["network/courier.ts", "if (this.#carriers.has(host)) ", ""]],
    killedBy: ["simulation/scenarios/courier.test.ts", "go on sharing calls"],
  },
  "suspicion-shuts-out-combiners": {
    fault: "One request that cannot call leaves a hot key without a combiner",
    rewrites: [["proposer/hand-over.ts", "tactics.handOvers = 0;", "tactics.handOvers = 0;\n  if (!trusted) return;"]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "keeps its only combiner"],
  },
  "suspect-combiner-tried-twice": {
    fault: "A write waits twice for a combiner that is known to be silent",
    rewrites: [["proposer/hand-over.ts", "trusted ? tactics.handOvers - 1 : 0", "tactics.handOvers - 1"]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "wait only once"],
  },
  "suspect-combiner-awaited-in-full": {
    fault: "The wait for a combiner that is known to be silent uses up the deadline",
    rewrites: [["proposer/hand-over.ts", "combinerWaitMs / 4", "combinerWaitMs"]],
    killedBy: ["simulation/scenarios/combiner.test.ts", "wait only once"],
  },
  "stranded-message-is-carried": {
    fault: "A dead request's write is sent by the next request, however much later",
    rewrites: [["network/courier.ts", "Math.abs(nowMs - sinceMs) < host.tuning.deadlineMs", "true"]],
    killedBy: ["simulation/scenarios/courier.test.ts", "comes minutes later"],
  },
};
