import { seated } from "../../protocol/epochs/epoch.ts";
import { withLeases } from "./draw-config.ts";
import type { Fault } from "./faults.ts";
import type { Stage } from "./stage.ts";
import type { SimNode } from "./world/sim-node.ts";

/** What the manual allows each clock. */
const MOST_DRIFT = 0.05;

function drawReplicas({ world, random, census }: Stage): SimNode[] {
  const members = seated(census.latest(random.pick(census.shards))?.replicas ?? []);
  return random.shuffled(members).map((site) => world.node(site));
}

/** Faults aimed at leases. Only plans with local reads have them. */
export const LEASE_FAULTS = {
  pause: (stage) => {
    const [node] = drawReplicas(stage);
    if (node === undefined || node.clock.isPaused) return null;
    const end = node.clock.pause();
    const ms = Math.round(stage.random.spread(0.3, 3) * (stage.config.leaseMs ?? 1000));
    stage.world.clock.after(ms, end);
    stage.fitful.push(end);
    return { what: `${node.name} pauses for ${ms} ms` };
  },

  /** It goes on serving the routers beside it, and so is the likeliest to serve them something old. */
  "holder cut off": (stage) => {
    const [node] = drawReplicas(stage);
    if (node === undefined) return null;
    const isInside = ({ name, region }): boolean =>
      name === node.name || (region === node.region && !stage.world.nodes.has(name));
    const loss = stage.random.pick(["error", "silence"] as const);
    const end = stage.world.network.obstruct(({ from, to }) => (isInside(from) === isInside(to) ? undefined : loss));
    return { what: `${node.name} and its routers are cut off with ${loss}`, end };
  },

  "holder unreachable": (stage) => {
    const [node] = drawReplicas(stage);
    if (node === undefined) return null;
    const loss = stage.random.pick(["error", "silence"] as const);
    const end = stage.world.network.obstruct(({ from, to, isReply }) =>
      to.name === node.name && !isReply && from.region !== node.region ? loss : undefined,
    );
    return { what: `${node.name} can ask, but calls from other regions meet ${loss}`, end };
  },

  "leases switched": (stage) => {
    const { world, random } = stage;
    const { localReads, leaseMs: _, ...plain } = stage.config;
    stage.config = localReads && random.chance(0.5) ? plain : withLeases(random, plain);
    for (const router of world.routers) {
      world.clock.after(random.spread(1, 2000), () => stage.phase === "storm" && router.deploy(stage.config));
    }
    world.clock.after(random.spread(100, 2000), () => random.pick(world.routers).request((store) => store.check()));
    return { what: `leases are now of ${stage.config.leaseMs ?? 0} ms` };
  },
} satisfies Record<string, Fault>;

/** For the length of the storm, each replica's clock runs as fast or as slow as it may. */
export function letClocksDrift(stage: Stage): void {
  const drift = ({ site, clock }: SimNode): void => {
    if (site.role !== "replica" || stage.phase !== "storm") return;
    clock.runAt(1 + MOST_DRIFT * stage.random.pick([-1, -1, 0, 1, 1]));
    stage.fitful.push(() => clock.runAt(1));
  };
  stage.world.nodes.forEach(drift);
  stage.world.observe({ created: drift });
}
