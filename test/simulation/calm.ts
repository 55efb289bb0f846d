import { hasDeclaredShape } from "./inspection.ts";
import { describeEpoch } from "./narrator.ts";
import type { Stage } from "./stage.ts";

const MINUTE_MS = 60_000;
const MOST_CRONS = 20;

/** Waits until cron alone has given the store its declared shape, and it has gone quiet. Says what is wrong if not. */
export async function calmDown(stage: Stage): Promise<string | undefined> {
  return (await regainShape(stage)) ?? (await rest(stage));
}

async function regainShape({ world, census, config }: Stage): Promise<string | undefined> {
  let misshapen = 0;
  for (let crons = 0; crons < MOST_CRONS; crons++) {
    // By now the last late message has arrived, and with it the last request for an older declaration.
    await world.clock.sleep(MINUTE_MS);
    world.observer.noted?.("cron fires");
    await world.routers[0].request((store) => store.cron());
    misshapen = census.shards.find((shard) => !hasDeclaredShape(census, config, shard)) ?? -1;
    if (misshapen < 0) return undefined;
  }
  const epoch = census.latest(misshapen);
  return `${MOST_CRONS} crons leave shard ${misshapen} out of shape: ${epoch ? describeEpoch(epoch) : "not formed"}`;
}

/** Quiet is a minute without a call, watchers' included, and no alarm set. */
async function rest({ world, plan }: Stage): Promise<string | undefined> {
  let caller: string | undefined;
  world.observe({
    sent({ from, request }) {
      caller = `${from.name} still sends "${request.type}"`;
    },
  });
  // A time set by a fast clock is a long wait for a slow one.
  const untilMs = world.clock.nowMs + 15 * MINUTE_MS + 4 * plan.skewMs;
  for (;;) {
    caller = undefined;
    await world.clock.sleep(MINUTE_MS);
    const sleeper = world.nodes.values().find(({ hasAlarm }) => hasAlarm);
    if (caller === undefined && sleeper === undefined) return undefined;
    if (world.clock.nowMs > untilMs) return `the store does not go quiet: ${caller ?? `${sleeper?.name} has an alarm`}`;
  }
}
