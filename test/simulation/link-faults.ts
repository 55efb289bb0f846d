import { seated } from "../../protocol/epochs/epoch.ts";
import { coordinatorSites, replicaSites } from "../../protocol/epochs/sites.ts";
import type { Fault, Struck } from "./faults.ts";
import type { Stage } from "./stage.ts";
import type { Place } from "./world/network.ts";

/** Cuts the links between one place and some others, both ways or one way, and no other link. */
function cut({ world, random }: Stage, hub: Place | undefined, ends: readonly Place[]): Struck | null {
  const names = [...new Set(ends.map(({ name }) => name))].filter((name) => name !== hub?.name);
  if (hub === undefined || names.length === 0) return null;
  const loss = random.pick(["error", "silence"] as const);
  const way = random.weighted({ "to and from": 2, to: 1, from: 1 });
  const end = world.network.obstruct(({ from, to }) => {
    const isOutward = way !== "from" && from.name === hub.name && names.includes(to.name);
    const isInward = way !== "to" && to.name === hub.name && names.includes(from.name);
    return isOutward || isInward ? loss : undefined;
  });
  return { what: `${hub.name} loses its links ${way} ${names} with ${loss}`, end };
}

/** One shard's replicas, present and declared, in a random order. */
function drawReplicas({ random, census, config }: Stage, shard: number): Place[] {
  const present = seated(census.latest(shard)?.replicas ?? []);
  return random.shuffled([...present, ...present, ...replicaSites(config, shard)]);
}

const drawShard = ({ random, census }: Stage): number => random.pick(census.shards);

/** Faults that leave everyone reachable by somebody, so that nodes disagree about who is away. */
export const LINK_FAULTS = {
  "link between replicas": (stage) => {
    const [one, ...others] = drawReplicas(stage, drawShard(stage));
    return cut(stage, one, others.filter(({ name }) => name !== one.name).slice(0, stage.random.pick([1, 1, 2])));
  },

  "coordinator's links": (stage) => {
    const shard = drawShard(stage);
    const sites = coordinatorSites(stage.config, shard);
    const coordinator = stage.random.chance(0.7) ? sites[0] : stage.random.pick(sites);
    return cut(stage, coordinator, drawReplicas(stage, shard).slice(0, stage.random.whole(1, 4)));
  },

  "router's links": (stage) => {
    const shard = drawShard(stage);
    const { world, random, config } = stage;
    const ends = [...drawReplicas(stage, shard).slice(0, 2), coordinatorSites(config, shard)[0]];
    return cut(stage, random.pick(world.routers), random.shuffled(ends).slice(0, random.whole(1, 2)));
  },
} satisfies Record<string, Fault>;
