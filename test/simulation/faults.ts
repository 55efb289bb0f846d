import { coordinatorSites, founderSite, isVolatile } from "../../protocol/epochs/sites.ts";
import type { Cancel } from "../../protocol/network/host.ts";
import { drawConfig, REGIONS, withLeases } from "./draw-config.ts";
import { LEASE_FAULTS } from "./lease-faults.ts";
import { LINK_FAULTS } from "./link-faults.ts";
import type { Stage } from "./stage.ts";
import type { Obstacle, Place } from "./world/network.ts";
import type { SimNode } from "./world/sim-node.ts";
import type { SimRouter } from "./world/sim-router.ts";

export interface Struck {
  readonly what: string;
  /** Given if the fault lasts. */
  readonly end?: Cancel;
}

/** Begins a fault. Null if it cannot happen now. */
export type Fault = (stage: Stage) => Struck | null;

const places = ({ world }: Stage): Place[] => [...world.nodes.values(), ...world.routers];
const drawLoss = ({ random }: Stage): "error" | "silence" => random.pick(["error", "silence"]);

/** Most often a member of a current epoch, since many other nodes lie idle. */
function drawNode({ world, random, census, config }: Stage): SimNode {
  const epoch = census.latest(random.pick(census.shards));
  const members = epoch === undefined ? [] : [...epoch.replicas, ...epoch.voters];
  const sites = members.length > 0 && random.chance(0.75) ? members : [...world.nodes.values()].map(({ site }) => site);
  return world.node(random.pick(sites) ?? founderSite(config));
}

/** A volatile witness loses as much in a restart as others do in a wipe. */
function restart({ census }: Stage, node: SimNode): boolean {
  if (isVolatile(node.site) && !census.tryToLose(node.site)) return false;
  node.restart();
  return true;
}

function stop(stage: Stage, nodes: readonly SimNode[]): ReturnType<Fault> {
  const loss = drawLoss(stage);
  const stopped = nodes.filter((node) => node.outage === null && restart(stage, node));
  for (const node of stopped) node.stop(loss);
  const end = (): void => {
    for (const node of stopped) node.start();
  };
  return stopped.length === 0 ? null : { what: `${stopped.map(({ name }) => name)} down with ${loss}`, end };
}

const obstruct = ({ world }: Stage, what: string, obstacle: Obstacle) => ({
  what,
  end: world.network.obstruct(obstacle),
});

function fitful(stage: Stage, fault: Required<Struck>): Struck {
  stage.fitful.push(fault.end);
  return fault;
}

function partition(stage: Stage, isOneWay: boolean): ReturnType<Fault> {
  const loss = drawLoss(stage);
  const side = new Set(places(stage).flatMap(({ name }) => (stage.random.chance(0.4) ? name : [])));
  return obstruct(stage, `${[...side]} cut off${isOneWay ? " outwards" : ""} with ${loss}`, ({ from, to }) =>
    (isOneWay ? side.has(from.name) && !side.has(to.name) : side.has(from.name) !== side.has(to.name))
      ? loss
      : undefined,
  );
}

function askForCheck({ world, random, plan }: Stage, router: SimRouter): void {
  world.clock.after(random.spread(1, 30 * plan.latencyMs), () => router.request((store) => store.check()));
}

function rollOut(stage: Stage): Struck {
  const { world, random } = stage;
  for (const router of world.routers) {
    world.clock.after(random.chance(0.6) ? random.spread(1, 500) : random.whole(500, 10_000), () => {
      if (stage.phase !== "storm") return;
      router.deploy(stage.config);
      if (random.chance(0.6)) askForCheck(stage, router);
    });
  }
  return { what: `the store is declared as ${JSON.stringify(stage.config)}` };
}

/** More shards make a run slower, and show nothing new. */
const MOST_SHARDS = 6;

const SPLIT_FAULTS = {
  "more shards": (stage) => {
    const shards = stage.config.shards * stage.random.pick([2, 2, 2, 3, 4]);
    // Two routers that race to form the store may give it either count, and the census is told one.
    if (shards > MOST_SHARDS || stage.census.latest(0) === undefined) return null;
    stage.config = { ...stage.config, shards };
    return rollOut(stage);
  },

  /** One router has an old count again, or one that is no multiple. It may be the only one that is asked for a check. */
  "wrong count": (stage) => {
    const { world, random, census, config } = stage;
    if (census.latest(0) === undefined) return null;
    const router = random.pick(world.routers);
    const formed = stage.plan.config.shards;
    const shards = random.pick([formed, formed > 1 ? 2 * formed + 1 : 1]);
    router.deploy({ ...config, shards });
    askForCheck(stage, router);
    return { what: `${router.name} is declared with ${shards} shards` };
  },
} satisfies Record<string, Fault>;

export const FAULTS = {
  "node down": (stage) => stop(stage, [drawNode(stage)]),

  "region down": (stage) => {
    const { region } = drawNode(stage);
    const nodes = [...stage.world.nodes.values()].filter((node) => node.region === region);
    return stop(stage, nodes);
  },

  /** The node runs on, and its tasks with it. */
  isolation: (stage) => {
    const [{ name }, loss] = [drawNode(stage), drawLoss(stage)];
    const isCut: Obstacle = ({ from, to }) => (from.name === name || to.name === name ? loss : undefined);
    return obstruct(stage, `${name} isolated with ${loss}`, isCut);
  },

  partition: (stage) => partition(stage, false),

  "one-way partition": (stage) => partition(stage, true),

  /** Each side keeps its own routers and coordinators. */
  "split by region": (stage) => {
    const loss = drawLoss(stage);
    const side = REGIONS.filter(() => stage.random.chance(0.5));
    const isCut: Obstacle = ({ from, to }) =>
      side.includes(from.region) === side.includes(to.region) ? undefined : loss;
    return obstruct(stage, `${side} split from the rest with ${loss}`, isCut);
  },

  "slow node": (stage) => {
    const [{ name }, delayMs] = [drawNode(stage), Math.round(stage.random.spread(50, 5000))];
    const isSlow: Obstacle = ({ from, to }) => (from.name === name || to.name === name ? delayMs : undefined);
    return obstruct(stage, `${name} slow by ${delayMs} ms`, isSlow);
  },

  /** Holds up or loses one step of the protocol at some nodes, while the rest goes on. */
  "one kind of message": (stage) => {
    const { random, census } = stage;
    const kind = random.pick([...census.requestTypes]);
    const effect = random.chance(0.5) ? drawLoss(stage) : Math.round(random.spread(100, 15_000));
    const [inReplies, spared] = [random.chance(0.3), random.pick(REGIONS)];
    const what = `${kind} ${inReplies ? "replies" : "calls"} outside ${spared} meet ${effect}`;
    const isHit: Obstacle = ({ to, request, isReply }) =>
      request?.type === kind && isReply === inReplies && to.region !== spared ? effect : undefined;
    return fitful(stage, obstruct(stage, what, isHit));
  },

  "late copies": (stage) => {
    const delayMs = Math.round(stage.random.spread(500, 30_000));
    const isReplica = ({ name }: Place): boolean => stage.world.nodes.get(name)?.site.role === "replica";
    const isLate: Obstacle = ({ from, to }) =>
      isReplica(from) && isReplica(to) && stage.random.chance(0.5) ? delayMs : undefined;
    return fitful(stage, obstruct(stage, `copies late by ${delayMs} ms`, isLate));
  },

  ...LINK_FAULTS,

  restart: (stage) => {
    const node = drawNode(stage);
    return restart(stage, node) ? { what: `${node.name} restarts` } : null;
  },

  "router restart": ({ world, random }) => {
    const router = random.pick(world.routers);
    router.restart();
    return { what: `${router.name} restarts` };
  },

  "restart of everything": (stage) => {
    for (const node of stage.world.nodes.values()) restart(stage, node);
    for (const router of stage.world.routers) router.restart();
    return { what: "everything restarts" };
  },

  wipe: (stage) => {
    const node = drawNode(stage);
    const isFounder = node.name === founderSite(stage.config).name;
    if (isFounder && !stage.census.isFormed) return null;
    if (!stage.census.tryToLose(node.site)) return null;
    node.wipe();
    return { what: `${node.name} is wiped` };
  },

  "full disk": (stage) => {
    const { name, sql } = drawNode(stage);
    sql.claimedBytes = stage.world.tuning.fullBytes + 1;
    return { what: `${name} is full`, end: () => void Object.assign(sql, { claimedBytes: 0 }) };
  },

  "clock jump": (stage) => {
    const { world, random, plan } = stage;
    const owner = random.chance(0.5) ? drawNode(stage) : random.pick(world.routers);
    if (owner.skewMs > plan.skewMs) return null;
    owner.skewMs = random.whole(-plan.skewMs, plan.skewMs);
    return { what: `${owner.name}'s clock is now off by ${owner.skewMs} ms` };
  },

  /** Each router is kept from another coordinator, so that they wake different ones. */
  "racing checks": (stage) => {
    const { world, config } = stage;
    const loss = drawLoss(stage);
    const regions = coordinatorSites(config, 0).map(({ region }) => region);
    const barred = new Map(world.routers.map(({ name }, index) => [name, regions.slice(0, index % regions.length)]));
    for (const router of world.routers) askForCheck(stage, router);
    return obstruct(stage, "every router asks for a check", ({ from, to }) =>
      to.name.includes("/coordinator-") && barred.get(from.name)?.includes(to.region) ? loss : undefined,
    );
  },

  /** Two regions lose sight of each other but not of the rest, and each tries to go on without the other. */
  duel: (stage) => {
    const { world, random, census, config } = stage;
    const held = census.latest(0)?.replicas.map(({ region }) => region) ?? [];
    const sides = random.shuffled([...new Set(held)]).slice(0, 2);
    if (sides.length < 2) return null;
    const routers = sides.map(
      (side) => world.routers.find(({ region }) => region === side) ?? world.addRouter(side, config),
    );
    for (const router of routers) askForCheck(stage, router);
    world.clock.after(random.spread(1, 3) * stage.plan.faultEveryMs, () => askForCheck(stage, random.pick(routers)));
    const loss = drawLoss(stage);
    return obstruct(stage, `${sides} duel with ${loss}`, ({ from, to }) => {
      const isAcross = sides.includes(to.region) || to.name.includes("/coordinator-");
      return sides.includes(from.region) && from.region !== to.region && isAcross ? loss : undefined;
    });
  },

  /** Routers get it one by one, and old ones go on asking for the old shape meanwhile. */
  "new declaration": (stage) => {
    const { random } = stage;
    stage.config = drawConfig(random, stage.config, random.chance(0.4) ? stage.config.replicas : []);
    if (stage.plan.hasLeases && random.chance(0.8)) stage.config = withLeases(random, stage.config);
    return rollOut(stage);
  },

  "broken subscriptions": (stage) => {
    const subscriptions = [...drawNode(stage).subscriptions];
    for (const subscription of subscriptions) subscription.break();
    return subscriptions.length > 0 ? { what: "a replica drops its subscribers" } : null;
  },
} satisfies Record<string, Fault>;

const EVERY_FAULT = { ...FAULTS, ...LEASE_FAULTS, ...SPLIT_FAULTS };

export type FaultName = keyof typeof EVERY_FAULT;

/** Begins one of the plan's faults. A few last until the store is healed. */
export function injectFault(stage: Stage): void {
  const { world, plan, random } = stage;
  const fault = stage.phase === "storm" && plan.faults.length > 0 ? EVERY_FAULT[random.pick(plan.faults)](stage) : null;
  if (fault === null) return;
  world.observer.noted?.(`FAULT ${fault.what}`);
  if (fault.end === undefined || random.chance(0.1)) return;
  world.clock.after(random.spread(plan.faultEveryMs / 5, plan.faultEveryMs * 6), () => {
    if (stage.phase !== "storm") return;
    world.observer.noted?.(`FAULT ENDS ${fault.what}`);
    fault.end?.();
  });
}
