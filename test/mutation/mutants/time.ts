import type { Mutants } from "../mutant.ts";

export const MUTANTS: Mutants = {
  "clock-tie-goes-late": {
    fault: "Of an even number of clocks, the later half wins",
    rewrites: [["values/time.ts", "Math.floor(offsetsMs.length / 2)", "Math.ceil(offsetsMs.length / 2)"]],
    killedBy: ["simulation/scenarios/expiry.test.ts", "the only replica's clock is ahead"],
  },
  "own-clock-votes-twice": {
    fault: "A replica that sweeps counts its own clock twice",
    rewrites: [["proposer/clock.ts", " || node === this.#ownNode", ""]],
    killedBy: ["simulation/scenarios/clocks.test.ts", "no harm outlasts"],
  },
  "ticket-trusts-unchecked-clock": {
    fault: "A ticket is used by a clock that no replica has confirmed",
    rewrites: [["proposer/prepare.ts", "if (!session.memory.clock.isChecked(session.host.now())) return null;", ""]],
    killedBy: ["simulation/scenarios/expiry.test.ts", "since it got its ticket"],
  },
  "trial-keeps-wrong-time": {
    fault: "A patch keeps the time that it was given before the clock was corrected",
    rewrites: [["proposer/judge.ts", "trial && !tried.wasClockRight", "false"]],
    killedBy: ["simulation/scenarios/expiry.test.ts", "patches it in place"],
  },
  "purge-by-own-clock": {
    fault: "The purge horizon follows the coordinator's clock alone",
    rewrites: [
      ["nodes/coordinator/check.ts", "this.#poller.agreedMs - clientReceiptMs", "this.#host.now() - clientReceiptMs"],
    ],
    killedBy: ["simulation/scenarios/clocks.test.ts", "no harm outlasts"],
  },
  "intent-shelters-expired-value": {
    fault: "A get passes a reading intent and returns a value that has expired",
    rewrites: [["values/change.ts", " && !isExpired(this.contents.entry, this.#nowMs) ? null", " ? null"]],
    killedBy: ["simulation/scenarios/expiry.test.ts", "a transaction that reads it has stalled"],
  },
};
