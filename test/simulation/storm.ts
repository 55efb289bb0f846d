import { replicaSites } from "../../protocol/epochs/sites.ts";
import { ambush } from "./ambush.ts";
import { injectFault } from "./faults.ts";
import { letClocksDrift } from "./lease-faults.ts";
import type { Load } from "./load.ts";
import type { Stage } from "./stage.ts";
import { setOneClockAhead } from "./wrong-clock.ts";

const MOST_CRONS = 10;

/** Brings the store to the state in which the plan has the storm begin. */
export async function open({ world, plan, random }: Stage): Promise<void> {
  if (plan.opening === "blank") return;
  const check = () => world.routers[0].request((store) => store.check());
  await check();
  if (plan.opening === "formed") return;
  const dropped = random
    .shuffled(replicaSites(plan.config, 0))
    .slice(2)
    .map((site) => world.node(site));
  for (const node of dropped) {
    node.stop();
    await check();
  }
  for (const node of dropped) world.clock.after(random.spread(1, 3 * plan.faultEveryMs), () => node.start());
}

/** Injects the plan's faults, and ends when the clients have made their moves or time is up. */
export async function storm(stage: Stage, load: Load): Promise<void> {
  const { world, plan, random } = stage;
  world.network.weather = plan.weather;
  world.overloadRate = random.pick([0, 0, 0.3]);
  for (const router of world.routers) router.cutShortRate = random.pick([0, 0, 0.2, 0.9]);
  ambush(stage, load);
  fireCron(stage);
  if (plan.hasLeases) letClocksDrift(stage);
  if (plan.wrongClock !== null) setOneClockAhead(stage, plan.wrongClock);
  for (let left = plan.faultCount; left > 0; left--) {
    await world.clock.sleep(random.exponential(plan.faultEveryMs));
    injectFault(stage);
    if (random.chance(0.4)) load.rush();
  }
  await Promise.race([load.done, world.clock.sleep(10_000)]);
  // Time for the change that the last fault began.
  await world.clock.sleep(random.exponential(20 * plan.latencyMs + 500));
}

/** Every node comes back and every link works. Clocks stay wrong, and late messages are still on their way. */
export function heal(stage: Stage): void {
  const { world } = stage;
  world.observer.noted?.("HEALED");
  stage.phase = "healed";
  for (const end of stage.fitful) end();
  world.network.heal();
  world.overloadRate = 0;
  for (const node of world.nodes.values()) {
    node.start();
    node.sql.claimedBytes = 0;
  }
  for (const router of world.routers) {
    router.cutShortRate = 0;
    if (router.config !== stage.config) router.deploy(stage.config);
  }
}

async function fireCron(stage: Stage): Promise<void> {
  const { world, plan, random } = stage;
  for (let left = MOST_CRONS; left > 0; left--) {
    await world.clock.sleep(random.exponential(plan.cronEveryMs));
    if (stage.phase !== "storm") return;
    const call = random.weighted({ cron: 6, check: 3, status: 1 });
    world.observer.noted?.(`a router is asked for ${call}`);
    random.pick(world.routers).request<unknown>((store) => store[call]());
  }
}
