import type { Mutants } from "../mutant.ts";

const EDGES = "simulation/scenarios/lease-edges.test.ts";

/** Faults in leases that show only with several keys, grantors or holders. */
export const MUTANTS: Mutants = {
  "doubt-lowered": {
    fault: "A grantor that is behind lowers a doubt.",
    rewrites: [["nodes/replica/leases/doubts.ts", "highest(ballot, this.#ballots.get(key) ?? NO_BALLOT)", "ballot"]],
    killedBy: [EDGES, "is not lowered by a grantor"],
  },
  "doubt-ends-when-read": {
    fault: "A doubt is forgotten once it has spoilt a read.",
    rewrites: [
      [
        "nodes/replica/leases/doubts.ts",
        "if (this.#lacks(key, ballot)) return true;",
        "if (this.#lacks(key, ballot)) return this.#ballots.delete(key);",
      ],
    ],
    killedBy: [EDGES, "lasts through any number of reads"],
  },
  "grantors-share-a-cursor": {
    fault: "A holder takes its place in one grantor's feed for its place in another's.",
    rewrites: [
      [
        "nodes/replica/leases/doubts.ts",
        "return this.#cursors.get(grantor) ?? 0;",
        "return Math.max(0, ...this.#cursors.values());",
      ],
    ],
    killedBy: [EDGES, "own place in its feed"],
  },
  "withheld-page-not-doubted": {
    fault: "A holder moves past a page that came with no grant, and doubts none of it.",
    rewrites: [
      [
        "nodes/replica/leases/lease.ts",
        "doubts.add(peer.name, reply.body);",
        "doubts.add(peer.name, reply.body.isGranted ? reply.body : { ...reply.body, heads: [] });",
      ],
    ],
    killedBy: [EDGES, "a page that came with no grant"],
  },
  "withheld-grant-counts": {
    fault: "Any reply passes for a grant.",
    rewrites: [["nodes/replica/leases/lease.ts", "if (reply.body.isGranted) term", "if (true) term"]],
    killedBy: [EDGES, "withheld makes no lease"],
  },
  "doubts-unbounded": {
    fault: "A holder keeps any number of doubts.",
    rewrites: [["nodes/replica/leases/lease.ts", "this.#isSpent ||=", "this.#isSpent &&="]],
    killedBy: [EDGES, "grown too many"],
  },
  "batch-doubted-only-whole": {
    fault: "A batch is answered alone unless all its keys are doubted.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "items.some(", "items.every("]],
    killedBy: [EDGES, "of one key keeps a whole batch"],
  },
  "batch-certain-by-one-key": {
    fault: "A batch is answered alone if any of its keys is certain.",
    rewrites: [["nodes/replica/leases/local-reads.ts", "views.every(isCertain)", "views.some(isCertain)"]],
    killedBy: [EDGES, "a write under way on one key"],
  },
  "grant-stores-one-holder": {
    fault: "A new holder replaces the others on file.",
    rewrites: [
      ["nodes/replica/leases/grants.ts", "this.#store([...this.#countdowns.keys(), holder])", "this.#store([holder])"],
    ],
    killedBy: [EDGES, "remembers the earlier"],
  },
  "lapse-clears-all-holders": {
    fault: "A grant that runs out takes every holder off the file.",
    rewrites: [["nodes/replica/leases/grants.ts", "this.#store([...this.#countdowns.keys()]);", "this.#store([]);"]],
    killedBy: [EDGES, "remembers the other"],
  },
  "grant-crosses-epochs": {
    fault: "A replica grants to a holder that is in an earlier epoch.",
    rewrites: [["network/messages.ts", ' || type === "grant"', ""]],
    killedBy: [EDGES, "gets no grant in the next"],
  },
  "writer-heeds-one-holder": {
    fault: "An acceptance counts once any holder that it names has the record.",
    rewrites: [
      [
        "proposer/votes.ts",
        "this.#leases.get(name)?.every(holderHas) ?? true",
        "!this.#leases.get(name)?.length || this.#leases.get(name)?.some(holderHas)",
      ],
    ],
    killedBy: [EDGES, "a write waits for the one that is silent"],
  },
  "reader-heeds-one-holder": {
    fault: "A reader counts an acceptance once any holder that it names has the record.",
    rewrites: [["network/views.ts", "leases?.every(hasRecord)", "leases?.some(hasRecord)"]],
    killedBy: [EDGES, "a read shows nothing that one of them lacks"],
  },
  "elected-with-one-holder-sealed": {
    fault: "A replica elects once any of its holders is sealed.",
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "leases.every((holder) => sealed.includes(holder))",
        "leases.length === 0 || leases.some((holder) => sealed.includes(holder))",
      ],
    ],
    killedBy: [EDGES, "an election waits for the one"],
  },
  "one-lapse-frees-every-grantor": {
    fault: "One grantor's word that its grant has run out passes for all of theirs.",
    rewrites: [
      [
        "proposer/holders.ts",
        "votes.update(grantor.name, reply)",
        "grantors.map(({ name }) => votes.update(name, reply))",
      ],
    ],
    killedBy: [EDGES, "the last grant that it needs"],
  },
  "flag-repaired-on-another-record": {
    fault: "A holder is told that its record has won, though the read was answered from another.",
    rewrites: [["proposer/prepare.ts", " || ballotIn(view) !== state.record?.ballot", ""]],
    killedBy: [EDGES, "not told that its record has won"],
  },
  "combiner-not-given-a-lease": {
    fault: "A router gives up on a combiner that is outwaiting a lease, and then fights it.",
    rewrites: [["proposer/hand-over.ts", "(leaseMsOf(session.epoch(shard)) ?? 0)", "0"]],
    killedBy: [EDGES, "a busy key is served again"],
  },
  "grantors-polled-throughout": {
    fault: "A writer asks the grantors again and again, though they have said how long it will take.",
    rewrites: [["proposer/holders.ts", "askAgainIn(reply.leftMs)", "askAgainIn(0)"]],
    killedBy: [EDGES, "make few calls to its grantors"],
  },
  "short-outages-always-forgiven": {
    fault: "A holder that comes back before its grants run out is never kept out.",
    rewrites: [["proposer/holders.ts", "LENIENT_POLLS * leasePollMs : leaseMs)", "LENIENT_POLLS * leasePollMs : 200)"]],
    killedBy: [EDGES, "away for a moment now and then"],
  },
  "repaired-flag-not-flushed": {
    fault: "A repaired flag waits for another read by the same router.",
    rewrites: [["proposer/prepare.ts", "  flushSoon(session, epoch);", ""]],
    killedBy: [EDGES, "though each router reads only once"],
  },
  "assumed-grant-ignores-due-timer": {
    fault: "A grant from before a restart is counted down by a clock that stands still.",
    rewrites: [["nodes/replica/leases/grants.ts", "countdown !== null || host.isTimerDue()", "countdown !== null"]],
    equivalent: "The clock stands at a timer that was set since the restart, and the grant was given before it.",
  },
};
