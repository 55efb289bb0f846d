import { namesOf } from "../../protocol/epochs/epoch.ts";
import type { Request } from "../../protocol/network/messages.ts";
import type { TraceEvent } from "../../protocol/network/trace.ts";
import { injectFault } from "./faults.ts";
import type { Load } from "./load.ts";
import type { Stage } from "./stage.ts";
import type { Place } from "./world/network.ts";

/** Strikes at the worst moments: between two messages of a round, and at each step of an epoch change. */
export function ambush(stage: Stage, load: Load): void {
  const { world, plan, random } = stage;
  const roleOf = ({ name }: Place): string => world.nodes.get(name)?.site.role ?? "router";
  let faultsLeft = plan.faultCount / 2;
  world.observe({
    sent({ from }, process) {
      if (stage.phase !== "storm" || !random.chance(plan.requestDeathRate)) return;
      if (roleOf(from) !== "router" && roleOf(from) !== "combiner") return;
      world.observer.noted?.(`FAULT ${from.name} dies in mid-round`);
      process.kill();
    },
    traced(process, event) {
      if (stage.phase !== "storm" || roleOf(process.owner) !== "coordinator") return;
      if (random.chance(plan.stallRate)) stallNextStep(stage, load, process.owner, event);
      if (random.chance(plan.coordinatorDeathRate)) {
        world.observer.noted?.(`FAULT ${process.owner.name} dies at ${event}`);
        // Either before the step's messages leave, or while they travel.
        if (random.chance(0.5)) process.kill();
        else world.clock.after(random.spread(0.1, plan.latencyMs), () => process.kill());
      } else if (random.chance(0.08) && faultsLeft-- > 0) {
        world.clock.after(random.spread(0.1, 3 * plan.latencyMs), () => injectFault(stage));
      }
    },
  });
}

/** Holds up the next step of an epoch change at some nodes, and sends clients into the gap. */
function stallNextStep(stage: Stage, load: Load, coordinator: Place, event: TraceEvent): void {
  const { world, plan, random, census } = stage;
  const epoch = census.latest(Number(coordinator.name.split("/")[1]) || 0);
  const isHeld = {
    "epoch.warmed": (request: Request) => request.type === "seal",
    "epoch.carried": (request: Request) => request.type === "elect",
    // The old epoch and the new one overlap for as long as the old members have not heard.
    "epoch.accepted": (request: Request) =>
      ["offer", "copy"].includes(request.type) ||
      Object.values(request).some((field) => field?.number === epoch.number),
  }[event as string];
  if (isHeld === undefined || epoch === undefined || (event === "epoch.carried" && random.chance(0.5))) return;

  const members = event === "epoch.accepted" ? namesOf(epoch.replicas) : [];
  const late = [...world.nodes.keys()].filter((name) => random.chance(members.includes(name) ? 0.1 : 0.95));
  const delayMs = Math.round(plan.latencyMs * random.spread(5, 30) * (event === "epoch.accepted" ? 4 : 1));
  world.observer.noted?.(`FAULT what follows ${event} is late by ${delayMs} ms at ${late}`);
  const end = world.network.obstruct(({ to, request }) =>
    request !== null && late.includes(to.name) && isHeld(request) ? delayMs : undefined,
  );
  world.clock.after(delayMs, end);
  load.rush();
  if (event === "epoch.accepted") load.straddle(epoch);
}
