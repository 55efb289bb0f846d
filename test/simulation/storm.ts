import { Client } from "./client.ts";
import { FAULTS } from "./faults.ts";
import type { Stage } from "./stage.ts";
import type { Workload } from "./workloads/workload.ts";

const MOST_CRONS = 10;

/** Runs the workloads under the plan's faults, until the clients have made their moves or time is up. */
export async function storm(stage: Stage, workloads: readonly Workload[]): Promise<{ lastAnswer: Promise<unknown> }> {
  const { world, plan, random } = stage;
  world.network.weather = plan.weather;
  world.overloadRate = random.pick([0, 0, 0.3]);
  for (const router of world.routers) router.cutShortRate = random.pick([0, 0, 0.2, 0.9]);
  ambush(stage);
  injectFaults(stage);
  fireCron(stage);

  let stepsLeft = plan.steps;
  async function work(client: Client): Promise<void> {
    while (stage.phase === "storm" && stepsLeft-- > 0) {
      // Now and then a client sits out a lull, in which background work gets ahead.
      await world.clock.sleep(random.exponential(plan.thinkMs) + (random.chance(0.03) ? random.spread(500, 8000) : 0));
      await random.pick(workloads).step(client);
    }
  }
  const lastAnswer = Promise.all(Array.from({ length: plan.clients }, () => work(new Client(stage))));
  await Promise.race([lastAnswer, world.clock.sleep(plan.faultCount * plan.faultEveryMs + 10_000)]);
  return { lastAnswer };
}

/** Every node comes back and every link works. Clocks stay wrong, and late messages are still on their way. */
export function heal(stage: Stage): void {
  const { world } = stage;
  world.observer.noted?.("HEALED");
  stage.phase = "healed";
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

function inject(stage: Stage): void {
  const { world, plan, random } = stage;
  const fault = stage.phase === "storm" && plan.faults.length > 0 ? FAULTS[random.pick(plan.faults)](stage) : null;
  if (fault === null) return;
  world.observer.noted?.(`FAULT ${fault.what}`);
  if (fault.end === undefined) return;
  world.clock.after(random.spread(plan.faultEveryMs / 5, plan.faultEveryMs * 6), () => {
    if (stage.phase === "storm") world.observer.noted?.(`FAULT ENDS ${fault.what}`);
    fault.end?.();
  });
}

async function injectFaults(stage: Stage): Promise<void> {
  const { world, plan, random } = stage;
  for (let left = plan.faultCount; left > 0 && stage.phase === "storm"; left--) {
    await world.clock.sleep(random.exponential(plan.faultEveryMs));
    inject(stage);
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

/** Strikes at the worst moments: between two messages of a round, and at each step of an epoch change. */
function ambush(stage: Stage): void {
  const { world, plan, random } = stage;
  let faultsLeft = plan.faultCount / 2;
  world.observe({
    sent({ from }, process) {
      const role = world.nodes.get(from.name)?.site.role ?? "router";
      const isMortal = role === "router" || role === "combiner";
      if (stage.phase !== "storm" || !isMortal || !random.chance(plan.requestDeathRate)) return;
      world.observer.noted?.(`FAULT ${from.name} dies in mid-round`);
      process.kill();
    },
    traced(process, event) {
      if (stage.phase !== "storm" || world.nodes.get(process.owner.name)?.site.role !== "coordinator") return;
      if (random.chance(plan.coordinatorDeathRate)) {
        world.observer.noted?.(`FAULT ${process.owner.name} dies at ${event}`);
        // Either before the step's messages leave, or while they travel.
        if (random.chance(0.5)) process.kill();
        else world.clock.after(random.spread(0.1, plan.latencyMs), () => process.kill());
      } else if (random.chance(0.08) && faultsLeft-- > 0) {
        world.clock.after(random.spread(0.1, 3 * plan.latencyMs), () => inject(stage));
      }
    },
  });
}
