import { CONTROLS } from "../../simulation/controls/catalogue.ts";
import type { Mutants } from "../mutant.ts";

const RANKS = "simulation/scenarios/ranks.test.ts";

/** Faults in what a replica makes of a speculation. */
export const MUTANTS: Mutants = {
  "speculation-ignores-floor": {
    fault: "A speculation breaks a promise.",
    rewrites: [
      [
        "nodes/replica/acceptor.ts",
        "if (ballot < rival) return { ...EMPTY_VIEW,",
        "if (false) return { ...EMPTY_VIEW,",
      ],
    ],
    killedBy: [RANKS, "and is refused below a promise"],
  },
  "speculation-promises-nothing": {
    fault: "An older accept overwrites a speculation that has won.",
    rewrites: CONTROLS["speculation-promises-nothing"].rewrites,
    killedBy: [RANKS, "and shuts out an accept that was prepared before it"],
  },
  "decliner-promises-nothing": {
    fault: "The accept after a declined speculation overwrites a later write.",
    rewrites: [
      [
        "nodes/replica/acceptor.ts",
        "if (!record) return { ...this.#read(item,",
        "if (!record) return { ...this.#read({ ...item, prepare: false },",
      ],
    ],
    killedBy: [RANKS, "even where its change is declined"],
  },
  "refused-accept-is-copied": {
    fault: "A refused accept outranks a speculation that has won.",
    rewrites: [
      [
        "nodes/replica/acceptor.ts",
        "if (ballot < rival) return { rival };",
        'if (ballot < rival) return "record" in item && this.copy({ ...item, settled: false }), { rival };',
      ],
    ],
    killedBy: [RANKS, "and shuts out an accept that was prepared before it"],
  },
  "speculation-ranks-at-bid": {
    fault: "What a stale replica makes outranks the write that it missed.",
    rewrites: CONTROLS["speculation-ranks-at-bid"].rewrites,
    killedBy: [RANKS, "stays below a write that its replica missed"],
  },
  "absent-base-roots-at-bid": {
    fault: "The same, at a replica that lacks the key.",
    rewrites: [["values/rank.ts", ": ballotOf(epoch, LOWEST_BID)", ": ballot"]],
    killedBy: [RANKS, "stays below a write that its replica missed"],
  },
  "older-base-keeps-its-root": {
    fault: "An unfinished write of an earlier epoch outranks a speculation that has won.",
    rewrites: [["values/rank.ts", "epochOf(base) === epoch ?", 'base !== "" ?']],
    killedBy: [RANKS, "outranks all that an earlier epoch left"],
  },
  "absent-base-roots-in-first-epoch": {
    fault: "The same, for a key that the members lack.",
    rewrites: [["values/rank.ts", ": ballotOf(epoch, LOWEST_BID)", ': ballotOf(base === "" ? 0 : epoch, LOWEST_BID)']],
    killedBy: [RANKS, "outranks all that an earlier epoch left"],
  },
  "floor-ignores-version": {
    fault: "A version falls after a copied speculation.",
    rewrites: [["nodes/replica/acceptor.ts", "record?.version ?? NO_BALLOT", "NO_BALLOT"]],
    killedBy: [RANKS, "past a speculation that came as a copy"],
  },
  "floor-ignores-staged-version": {
    fault: "A prepare is promised below a staged version.",
    rewrites: [["nodes/replica/acceptor.ts", "record?.intent?.staged?.version ?? NO_BALLOT", "NO_BALLOT"]],
    killedBy: [RANKS, "past what such a copy has only staged"],
  },
  "marked-replica-speculates": {
    fault: "A mark outlasts a later write, which then needs the holder to be read.",
    rewrites: [["nodes/replica/acceptor.ts", " && view.mark === null", ""]],
    killedBy: [RANKS, "a replica with a mark only promises"],
  },
};
