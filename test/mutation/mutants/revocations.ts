import type { Mutants } from "../mutant.ts";

const FILE = "store/revocations.ts";
const SCENARIOS = "simulation/scenarios/revocations.test.ts";

export const MUTANTS: Mutants = {
  "revocations-outlast-promise": {
    fault: "A router goes on using a list that it cannot refresh",
    rewrites: [[FILE, "ageMs(session) < USABLE_MS", "ageMs(session) < 10 * USABLE_MS"]],
    killedBy: [SCENARIOS, "no router takes a token 5 seconds after its revocation"],
  },
  "revocations-age-from-answer": {
    fault: "A list that was slow to come is taken for fresh",
    rewrites: [[FILE, "{ askedMs, head, ids }", "{ askedMs: host.now(), head, ids }"]],
    killedBy: [SCENARIOS, "ages from when it was asked for"],
  },
  "revocations-ignore-head": {
    fault: "A router does not list again when the head has changed",
    rewrites: [[FILE, "head === known?.head", "known?.head"]],
    killedBy: [SCENARIOS, "no router takes a token 5 seconds after its revocation"],
  },
  "revocations-lapse-by-wrong-clock": {
    fault: "Clocks that are far ahead clear away revocations that are still needed",
    rewrites: [[FILE, "if (untilMs > session.nowMs) ", ""]],
    killedBy: [SCENARIOS, "every clock is a year ahead"],
  },
  "revocations-trust-future": {
    fault: "A clock that was set back keeps a list fresh",
    rewrites: [[FILE, "age < -MOST_AHEAD_MS", "false"]],
    killedBy: [SCENARIOS, "is not trusted once the clock has been set back"],
  },
};
