import { combinerSites, coordinatorSites, replicaSites } from "../../protocol/epochs/sites.ts";
import type { Stage } from "./stage.ts";

export const YEAR_MS = 365 * 86_400_000;

export type ClockOwner = "router" | "replica" | "coordinator" | "combiner";

/** Puts one clock a year ahead for part of the storm. */
export async function setOneClockAhead(stage: Stage, role: ClockOwner): Promise<void> {
  const { world, plan, random } = stage;
  const stormMs = plan.faultCount * plan.faultEveryMs;
  await world.clock.sleep(random.next() * stormMs * 0.3);
  if (stage.phase !== "storm") return;
  const owner = drawOwner(stage, role);
  const { skewMs } = owner;
  world.observer.noted?.(`FAULT ${owner.name}'s clock is a year ahead`);
  stage.count("clocks a year ahead");
  owner.skewMs = YEAR_MS;
  const end = (): void => {
    if (owner.skewMs !== YEAR_MS) return;
    world.observer.noted?.(`FAULT ENDS ${owner.name}'s clock is right again`);
    owner.skewMs = skewMs;
  };
  stage.fitful.push(end);
  const lengthMs = random.spread(0.1, 1) * stormMs;
  world.clock.after(lengthMs, end);
  // A coordinator reads its clock only when it is asked to check.
  if (role !== "coordinator") return;
  await world.clock.sleep(random.next() * lengthMs);
  if (stage.phase === "storm") await random.pick(world.routers).request((store) => store.check());
}

function drawOwner({ world, random, census, config }: Stage, role: ClockOwner) {
  if (role === "router") return random.pick(world.routers);
  const shard = random.pick(census.shards);
  if (role === "replica") return world.node(random.pick(replicaSites(config, shard)));
  const sites = (role === "coordinator" ? coordinatorSites : combinerSites)(config, shard);
  return world.node(random.chance(0.8) ? sites[0] : random.pick(sites));
}
