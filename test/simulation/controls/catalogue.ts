import type { FaultName } from "../faults.ts";
import type { Plan } from "../plan.ts";
import type { WorkloadName } from "../workloads/catalogue.ts";

/** A deliberate fault in the protocol, which the simulator must catch. */
export interface Control {
  /** Files are under `protocol/`. */
  readonly rewrites: readonly (readonly [file: string, text: string, replacement: string])[];
  /** The plans in which the fault is likeliest to show. Skipping the others only saves time. */
  suits(plan: Plan): boolean;
  /** Where the test starts to look: a seed that has caught it. If that one no longer does, a later one will. */
  readonly searchFrom: number;
}

const runs = (plan: Plan, ...names: WorkloadName[]): boolean => plan.workloads.every((name) => names.includes(name));
const share = ({ faults }: Plan, ...names: FaultName[]): number =>
  faults.filter((name) => names.includes(name)).length / (faults.length || 1);

const isCrowded = (plan: Plan): boolean => plan.routers > 1 && plan.clients > 3 && plan.thinkMs < 100;
const isLossy = ({ weather }: Plan): boolean => weather.lossRate > 0.06;
const movesOften = (plan: Plan): boolean => share(plan, "new declaration") >= 0.5 && plan.routers > 1;
const patchesInPlace = (plan: Plan): boolean =>
  runs(plan, "patches", "counters") && plan.tuning.inlineBytes === 0 && plan.config.replicas.length > 2;
const speculates = ({ config, tuning }: Plan): boolean =>
  config.mode === "consensus" && config.rule !== "grid" && config.replicas.length === 3 && tuning.speculateBytes > 1000;
const strandsHolders = (plan: Plan): boolean =>
  plan.hasLeases && plan.config.replicas.length > 2 && share(plan, "holder cut off") > 0.3;

export const CONTROLS: Readonly<Record<string, Control>> = {
  "no-write-back": {
    searchFrom: 8249,
    rewrites: [["proposer/job.ts", "!needsRound && base.settled &&", "!needsRound &&"]],
    suits: (plan) => runs(plan, "registers", "patches") && isCrowded(plan) && isLossy(plan),
  },
  "quorums-do-not-intersect": {
    searchFrom: 102,
    rewrites: [["epochs/quorums/voting.ts", "held(up) >= read;", "held(up) >= Math.max(1, read - 1);"]],
    suits: (plan) => plan.config.rule === "voting" && plan.config.read === 2 && isCrowded(plan),
  },
  "ticket-used-twice": {
    searchFrom: 10014,
    rewrites: [["proposer/tickets.ts", "this.#byKey.delete(key);", ""]],
    suits: (plan) =>
      runs(plan, "counters", "batches") &&
      (plan.config.rule === "grid" || plan.config.replicas.length > 5) &&
      plan.config.mode === "consensus" &&
      plan.tuning.hotMs === 0 &&
      isCrowded(plan),
  },
  "no-receipts": {
    searchFrom: 84,
    rewrites: [["values/change.ts", "const earlier = this.#earlier(tag);\n    if (earlier) return earlier;", ""]],
    suits: (plan) => runs(plan, "counters") && isLossy(plan),
  },
  "no-seal": {
    searchFrom: 4299,
    rewrites: [["nodes/voter.ts", "return this.#state.vote !== null;", "return false;"]],
    suits: (plan) => runs(plan, "registers", "counters") && movesOften(plan) && plan.stallRate > 0.5,
  },
  "sealed-replica-serves-reads": {
    searchFrom: 3665,
    rewrites: [
      [
        "nodes/replica/replica.ts",
        "if (this.#voter.sealed ||",
        'if ((this.#voter.sealed && (request.type !== "read" || request.items.some((item) => item.prepare))) ||',
      ],
    ],
    suits: (plan) => movesOften(plan) && plan.faultCount < 6 && plan.coordinatorDeathRate === 0 && plan.stallRate > 0.5,
  },
  "partial-carry": {
    searchFrom: 63977,
    rewrites: [
      [
        "nodes/coordinator/transition.ts",
        "carry(sources, targets, () => false, share)",
        "carry(sources, targets.slice(0, 1), () => false, share)",
      ],
    ],
    suits: (plan) => runs(plan, "batches", "churn") && movesOften(plan) && plan.stallRate > 0.5,
  },
  "wiped-node-keeps-identity": {
    searchFrom: 117482,
    rewrites: [["nodes/voter.ts", "{ incarnation: randomId(host.random),", "{ incarnation: name,"]],
    suits: (plan) =>
      runs(plan, "batches", "churn") && share(plan, "wipe") >= 0.5 && plan.tuning.propagateDelayMs > 1000,
  },
  "excluded-replica-forgets-vote": {
    searchFrom: 59634,
    rewrites: [
      [
        "nodes/voter.ts",
        "const { vote } = this.#state;",
        'const vote = this.isAmong("voters") && this.epoch.shape.kind === "robust" ? null : this.#state.vote;',
      ],
    ],
    suits: (plan) => plan.config.rule === "robust" && plan.opening === "shrunken" && share(plan, "duel") >= 0.5,
  },
  "restarted-witness-keeps-identity": {
    searchFrom: 950104,
    rewrites: [
      [
        "nodes/voter.ts",
        "{ incarnation: randomId(host.random),",
        '{ incarnation: name.includes("volatile") ? name : randomId(host.random),',
      ],
    ],
    suits: (plan) =>
      plan.config.volatile &&
      plan.config.witnesses === 1 &&
      plan.config.replicas.length === 2 &&
      Math.min(share(plan, "duel"), share(plan, "restart", "restart of everything")) >= 0.3,
  },
  "marks-ignored": {
    searchFrom: 40841,
    rewrites: [["network/views.ts", "if (mark && mark.ballot > ballot &&", "if (false &&"]],
    suits: (plan) => patchesInPlace(plan) && isLossy(plan) && plan.config.copies === 1,
  },
  "holders-not-awaited": {
    searchFrom: 139869,
    rewrites: [["proposer/votes.ts", "return item.holders.every(applied);", "return true;"]],
    suits: (plan) => patchesInPlace(plan) && isLossy(plan) && plan.config.copies === 1,
  },
  "stale-joiner-after-purge": {
    searchFrom: 312001,
    rewrites: [["nodes/replica/replica.ts", "const discards = missedPurge ||", "const discards ="]],
    suits: (plan) =>
      runs(plan, "churn") &&
      plan.config.mode === "consensus" &&
      plan.config.dynamic &&
      plan.config.replicas.length > 2 &&
      plan.cronEveryMs < 2000 &&
      plan.skewMs <= 100 &&
      share(plan, "duel", "isolation") >= 0.5 &&
      plan.tuning.clientReceiptMs <= 200 &&
      plan.tuning.purgeAtKeys <= 2,
  },
  "speculation-promises-nothing": {
    searchFrom: 15,
    rewrites: [["nodes/replica/acceptor.ts", '"made", promise);', '"made", slot?.promise ?? NO_BALLOT);']],
    suits: (plan) => runs(plan, "counters", "patches") && speculates(plan) && isCrowded(plan),
  },
  "speculation-ranks-at-bid": {
    searchFrom: 9078,
    rewrites: [["values/rank.ts", "const epoch = epochOf(ballot);", "return ballot; const epoch = 0;"]],
    suits: (plan) => runs(plan, "counters", "patches") && speculates(plan) && isCrowded(plan),
  },
  "speculation-wins-on-any-bases": {
    searchFrom: 4671,
    rewrites: [["proposer/speculate.ts", " && ballotIn(view) === ballotIn(views[0] as BaseView)", ""]],
    suits: (plan) => runs(plan, "counters", "patches") && speculates(plan) && isCrowded(plan),
  },
  "drift-beyond-margin": {
    searchFrom: 11488,
    rewrites: [["../test/simulation/lease-faults.ts", "MOST_DRIFT = 0.05;", "MOST_DRIFT = 0.4;"]],
    suits: strandsHolders,
  },
  "writer-ignores-holders": {
    searchFrom: 981,
    rewrites: [["proposer/votes.ts", "if (leases) this.#leases.set(replica, leases);", ""]],
    suits: strandsHolders,
  },
  "grant-names-no-records": {
    searchFrom: 736,
    rewrites: [["nodes/replica/leases/grants.ts", "epochOf(ballot) === epoch.number", "false"]],
    suits: (plan) => plan.hasLeases && plan.config.replicas.length > 2 && share(plan, "holder unreachable") > 0.2,
  },
  "revocation-not-announced": {
    searchFrom: 24,
    rewrites: [["store/revocations.ts", "head === known?.head", "known?.head"]],
    suits: (plan) => plan.hasTokens && plan.routers > 1,
  },
  "backup-without-final-check": {
    searchFrom: 105,
    rewrites: [["store/backups/follow.ts", "if (!areAtEnds(second))", "if (false)"]],
    suits: (plan) => plan.operator === "backs up" && plan.config.shards > 1,
  },
  "restore-serves-while-closed": {
    searchFrom: 11,
    rewrites: [
      ["nodes/replica/replica.ts", "return isClosed(epoch) && request.restores", "return false && request.restores"],
    ],
    suits: (plan) => plan.operator === "restores",
  },
  "parent-serves-moved-key": {
    searchFrom: 7,
    rewrites: [["epochs/shares.ts", "return epoch.config.shards === 1 ?", "return true ?"]],
    suits: (plan) => plan.faults.includes("more shards") && plan.routers > 1,
  },
  "no-intents-on-read-keys": {
    searchFrom: 435,
    rewrites: [["values/change.ts", "this.#intent = { ...intent,", "if (staged !== null) this.#intent = { ...intent,"]],
    suits: (plan) => runs(plan, "write skew", "list append") && isCrowded(plan),
  },
};
