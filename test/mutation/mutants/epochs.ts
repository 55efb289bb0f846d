import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "voter-breaks-promise": {
    fault: "A voter takes a ballot below its promise",
    rewrites: [["nodes/voter.ts", "if (vote !== null && ballot < vote.promise) return;", ""]],
    killedBy: ["simulation/scenarios/successors.test.ts", "that another has outbid"],
  },
  "inherits-first-successor": {
    fault: "A coordinator inherits the first successor that it sees, not the highest",
    rewrites: [["nodes/coordinator/transition.ts", "vote.accepted.ballot > ballot", "best === null"]],
    killedBy: ["simulation/scenarios/successors.test.ts", "takes up the later"],
  },
  "either-half-wins-tie": {
    fault: "Either half of the nodes is a change quorum",
    rewrites: [["epochs/quorums/rule.ts", " && up.has(nodes[0])", ""]],
    killedBy: ["quorums/conformance.test.ts", "reads meet writes, and changes meet everything"],
  },
  "half-seal-is-left": {
    fault: "A seal that its coordinator left half done is never finished",
    rewrites: [["nodes/coordinator/reports.ts", "return !isSealed && ", "return "]],
    killedBy: ["simulation/scenarios/successors.test.ts", "gave up after the seal"],
  },
  "relay-credited-too-early": {
    fault: "A relay is credited with passing on what it got in the same step",
    rewrites: [["nodes/coordinator/carry.ts", "loads[index] ?? []", "holdings.get(legs[index].from.name) ?? []"]],
    killedBy: ["simulation/scenarios/carry.test.ts", "when a relay sends its own keys"],
  },
  "carry-stops-at-first-pass": {
    fault: "A target counts as reached once it has been sent part of the feed",
    rewrites: [["nodes/coordinator/carry.ts", 'progress[index] === "done"', 'progress[index] !== "failed"']],
    killedBy: ["simulation/scenarios/carry.test.ts", "the first of several pushes"],
  },
  "recovery-leaves-out-survivor": {
    fault: "A recovery goes on without a survivor that it cannot carry from",
    rewrites: [["nodes/coordinator/check.ts", "group === undefined || isRecovery", "group === undefined"]],
    killedBy: ["simulation/scenarios/carry.test.ts", "a recovery waits for a survivor"],
  },
  "full-page-skips-a-key": {
    fault: "A page of copies that is full claims the first key that it left out",
    rewrites: [["nodes/replica/outbound.ts", "through: head.seq - 1", "through: head.seq"]],
    killedBy: ["simulation/scenarios/carry.test.ts", "a page has no room"],
  },
  "delivery-outlives-epoch": {
    fault: "A replica trusts what a peer held in an earlier epoch",
    rewrites: [["nodes/replica/outbound.ts", "if (delivery?.epoch !== epoch.number) return", "if (!delivery) return"]],
    killedBy: ["simulation/scenarios/carry.test.ts", "discarded its data"],
  },
  "copy-crosses-epochs": {
    fault: "A replica takes a copy from an earlier epoch",
    rewrites: [
      ["nodes/replica/replica.ts", 'if (epoch.number > number) return { refused: "moved", news: epoch };', ""],
    ],
    killedBy: ["simulation/scenarios/rounds.test.ts", "not brought back by a late"],
  },
  "purge-erases-live-promise": {
    fault: "A purge deletes a row whose promise still binds",
    rewrites: [["nodes/replica/purge.ts", 'ballotOf(epoch.number, "")', 'ballotOf(epoch.number + 1, "")']],
    killedBy: ["simulation/scenarios/rounds.test.ts", "due to be purged"],
  },
  "founder-ignores-silent-region": {
    fault: "A founder forms a store although a region that may hold it is silent",
    rewrites: [["nodes/coordinator/founder.ts", " && peeks.every(Boolean)", ""]],
    killedBy: ["simulation/scenarios/founder.test.ts", "a region that might hold it is silent"],
  },
  "founder-stops-searching": {
    fault: "A founder that has lost its files stops searching once it has formed any shard",
    rewrites: [
      [
        "nodes/coordinator/founder.ts",
        'if (formed === undefined) this.#cells.set("founded", true);',
        'this.#cells.set("founded", true);',
      ],
    ],
    killedBy: ["simulation/scenarios/successors.test.ts", "still searches for the others"],
  },
};
