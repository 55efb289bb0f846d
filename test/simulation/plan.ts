import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { TUNING, type Tuning } from "../../protocol/network/tuning.ts";
import { drawConfig, drawSmallReads, withLeases } from "./draw-config.ts";
import { FAULTS, type FaultName } from "./faults.ts";
import { LEASE_FAULTS } from "./lease-faults.ts";
import { WORKLOADS, type WorkloadName } from "./workloads/catalogue.ts";
import type { Weather } from "./world/network.ts";
import { Random } from "./world/random.ts";
import type { ClockOwner } from "./wrong-clock.ts";

/** What a seed decides before its run starts. Each run leaves most things out, so that the rest go deep. */
export interface Plan {
  readonly config: StoreConfig;
  readonly tuning: Tuning;
  readonly workloads: readonly WorkloadName[];
  readonly routers: number;
  readonly clients: number;
  readonly steps: number;
  readonly thinkMs: number;
  readonly latencyMs: number;
  readonly weather: Weather;
  /** How far any clock may be from true time. */
  readonly skewMs: number;
  readonly faults: readonly FaultName[];
  readonly faultCount: number;
  readonly faultEveryMs: number;
  readonly cronEveryMs: number;
  /** The chance of dying at a message sent, for a request, and at a step traced, for a coordinator. */
  readonly requestDeathRate: number;
  readonly coordinatorDeathRate: number;
  /** The chance that a step of an epoch change is slow to reach some nodes. */
  readonly stallRate: number;
  /** What the faults find: nothing yet, a healthy store, or one that has already dropped all the replicas it can. */
  readonly opening: "blank" | "formed" | "shrunken";
  /** Whose clock is a year ahead for a while. */
  readonly wrongClock: ClockOwner | null;
  /** Whether the faults stand still before they heal, and service is demanded meanwhile. */
  readonly hasSiege: boolean;
  /** When the store loses its quorum for good and is recovered. */
  readonly disaster: "never" | "in the storm" | "at rest";
  /** Whether the run waits for the purge, which costs an epoch change. */
  readonly collectsGarbage: boolean;
  readonly mergesCalls: boolean;
  /** Whether the store has local reads, with readers beside its replicas and clocks that drift. */
  readonly hasLeases: boolean;
  /** Whether tokens are revoked, and shown to the routers. */
  readonly hasTokens: boolean;
  /** Whether backups are taken all through the storm, or the storm finds the store being restored. */
  readonly operator: "backs up" | "restores" | null;
}

/** The faults that change epochs get more than their share. */
const FAVOURITES: readonly FaultName[] = ["wipe", "duel", "isolation", "restart", "new declaration"];

const TOKENS_EVERY = 8;
const BACKUPS_EVERY = 5;
const MARKS_EVERY = 2 * BACKUPS_EVERY;
const RESTORES_EVERY = 11;
const SPLITS_EVERY = 7;

export function planOf(seed: number): Plan {
  const random = new Random(seed);
  const drawn = withOperator(seed, { ...drawPlan(random), hasTokens: seed % TOKENS_EVERY === 0, operator: null });
  const plan = seed % SPLITS_EVERY === 0 ? withSplits(seed, drawn) : drawn;
  const config = random.chance(0.4) ? withLeases(random, plan.config) : plan.config;
  if (!config.localReads) return plan;
  const aimed = (Object.keys(LEASE_FAULTS) as FaultName[]).filter(() => random.chance(0.5));
  return {
    ...plan,
    config,
    hasLeases: true,
    faults: [...plan.faults, ...aimed, ...aimed],
    // The storm must outlast a few leases.
    faultEveryMs: Math.max(plan.faultEveryMs, (3 * (config.leaseMs as number)) / plan.faultCount),
  };
}

function withSplits(seed: number, plan: Plan): Plan {
  const more = Array.from({ length: 1 + plan.faults.length / 2 }, (): FaultName => "more shards");
  const tuning = { ...plan.tuning, ...(seed % 2 === 0 && { longIdShards: 0 }) };
  return { ...plan, tuning, faults: [...plan.faults, ...more, ...(seed % 3 === 0 ? (["wrong count"] as const) : [])] };
}

function withOperator(seed: number, plan: Plan): Plan {
  if (seed % BACKUPS_EVERY === 0) {
    // A short hold lapses before the backup is done with it.
    const hold = seed % 3 === 0 && { holdMs: 30, holdRestMs: 0 };
    const backedUp: Plan = { ...plan, operator: "backs up", tuning: { ...plan.tuning, ...hold } };
    return seed % MARKS_EVERY === 0 ? withMarks(backedUp) : backedUp;
  }
  // A siege demands service and a recovery loses lines, and a store that is closed for a restore is owed neither.
  const disaster = plan.disaster === "at rest" ? plan.disaster : "never";
  return seed % RESTORES_EVERY === 0 ? { ...plan, operator: "restores", hasSiege: false, disaster } : plan;
}

/** A backup's sources can have only the mark of a patch if it is made in place, and one holder is enough. */
function withMarks(plan: Plan): Plan {
  return { ...plan, config: { ...plan.config, copies: 1 }, tuning: { ...plan.tuning, inlineBytes: 0 } };
}

function drawPlan(random: Random): Omit<Plan, "hasTokens" | "operator"> {
  const mode = random.chance(0.12) ? "register" : "consensus";
  const drawn = drawConfig(random, { mode, shards: random.pick([1, 1, 1, 1, 1, 1, 1, 2, 2, 3]) });
  const names = Object.keys(WORKLOADS) as WorkloadName[];
  const suitable = names.filter((name) => WORKLOADS[name].modes.includes(mode));
  const thinkMs = random.spread(5, 600);
  const workloads = random.shuffled(suitable).slice(0, random.pick([1, 1, 2]));
  const disaster = random.weighted({ never: 89, "in the storm": 7, "at rest": 4 });
  const wantsWatchers = random.chance(disaster === "in the storm" ? 0.7 : mode === "register" ? 0.2 : 0);
  if (wantsWatchers && !workloads.includes("watchers")) workloads[0] = "watchers";
  const config = wantsWatchers && mode === "register" && random.chance(0.7) ? drawSmallReads(random, drawn) : drawn;
  const steps = Math.ceil(random.whole(12, 40) / Math.max(...workloads.map((name) => WORKLOADS[name].cost)));
  const clients = random.whole(2, 6);
  const latencyMs = random.spread(2, 60);
  const faultCount = random.whole(2, 10);
  const busyMs = (steps / clients) * (thinkMs + 6 * latencyMs + 300);
  const sometimes = (most: number): number => (random.chance(0.4) ? random.spread(most / 20, most) : 0);
  const share = random.pick([0.05, 0.2, 0.5]);
  return {
    config,
    tuning: drawTuning(random),
    workloads,
    routers: random.whole(1, 4),
    clients,
    steps,
    thinkMs,
    latencyMs,
    weather: {
      lossRate: sometimes(0.2),
      repeatRate: sometimes(0.1),
      lateRate: sometimes(0.15),
      latestMs: random.pick([200, 2000, 20_000]),
    },
    skewMs: random.pick([0, 0, 100, 100, 10_000, 600_000]),
    faults: [
      ...(Object.keys(FAULTS) as FaultName[]).filter(() => random.chance(share)),
      ...FAVOURITES.filter(() => random.chance(0.3)).flatMap((name) => [name, name]),
    ],
    faultCount,
    faultEveryMs: (random.spread(1, 3) * busyMs) / faultCount,
    cronEveryMs: random.pick([busyMs / 5, busyMs / 2, 60_000]),
    requestDeathRate: sometimes(0.04),
    coordinatorDeathRate: sometimes(0.25),
    stallRate: random.pick([0, 0.3, 0.8]),
    opening: random.weighted({ blank: 1, formed: 4, shrunken: config.dynamic ? 2 : 0 }),
    wrongClock: random.chance(0.12) ? random.pick(["router", "replica", "coordinator", "combiner"]) : null,
    hasSiege: random.chance(0.5),
    disaster,
    collectsGarbage: random.chance(0.4),
    mergesCalls: random.chance(0.5),
    hasLeases: false,
  };
}

/** Values that make a few small keys in a few seconds reach the branches of large, old stores. */
const SHRUNK: { readonly [Name in keyof Tuning]?: readonly number[] } = {
  // A request must have time to wait out an intent and then abort it.
  deadlineMs: [5000, 4000],
  hedgeMinMs: [1, 10],
  hedgeColdMs: [5, 50],
  suspectMs: [0, 500],
  inlineBytes: [0, 4, 16],
  pageBytes: [64, 400],
  feedPageKeys: [1, 2, 4],
  ticketBytes: [0, 1000],
  cacheBytes: [0, 0, 1500],
  settleDelayMs: [0, 200],
  noticeWaitMs: [10, 100, 4000],
  stragglerMs: [0, 200],
  speculateBytes: [110],
  checkpointChanges: [1, 3],
  receiptsPerKey: [1, 2, 4],
  clientReceiptMs: [0, 200, 3000],
  resendSlackMs: [250],
  routerReceiptMs: [50, 1000],
  hotMs: [0, 10_000],
  combinerWaitMs: [50, 400],
  quietMs: [100, 500],
  abandonedMs: [1500, 4000],
  sweepKeys: [1, 3],
  propagateDelayMs: [20, 200, 5000],
  patchLogEntries: [1, 3],
  checkOverdueMs: [2000, 10_000],
  pollGraceMs: [20, 100],
  blipMs: [0, 300],
  purgeAtKeys: [1, 2],
  purgeAfterMs: [100, 3000],
  purgeEveryMs: [0, 1000],
};

function drawTuning(random: Random): Tuning {
  const share = random.pick([0, 0.3, 0.6, 0.6, 0.9]);
  const shrunk = Object.entries(SHRUNK).filter(() => random.chance(share));
  return { ...TUNING, ...Object.fromEntries(shrunk.map(([name, choices]) => [name, random.pick(choices)])) };
}
