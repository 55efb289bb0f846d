import { Client, get } from "./client.ts";
import type { Stage } from "./stage.ts";
import { freshPut } from "./workloads/single-keys.ts";

const MOST_READS = 80;
const MOST_WRITES = 12;

/**
 * Keeps leases alive through the storm. A reader beside each of a few replicas reads the workloads' keys and two of its
 * own, which a writer changes now and then. A stale answer is likeliest just after a write, so they all read then.
 */
export function readLocally(stage: Stage): Promise<unknown> {
  const { world, plan, random, ledger } = stage;
  const own = ledger.declare("near", 2);
  const leaseMs = plan.config.leaseMs as number;
  const regions = random.shuffled([...new Set(plan.config.replicas)]).slice(0, random.whole(2, 3));
  const readers = regions.map((region) => new Client(stage, world.addRouter(region, plan.config)));
  const repeat = async (most: number, everyMs: number, step: () => Promise<unknown>): Promise<void> => {
    for (let left = most; left > 0 && stage.phase === "storm"; left--) {
      await world.clock.sleep(random.exponential(everyMs));
      if (stage.phase === "storm") await step();
    }
  };
  const read = (reader: Client): Promise<unknown> => {
    if (random.chance(0.1)) return reader.list({ prefix: "near", after: null, limit: 5, values: true });
    return reader.batch([get(random.pick(random.chance(0.5) ? own : [...ledger.histories.keys()]))]);
  };
  const writer = new Client(stage);
  const write = async (): Promise<unknown> => {
    const key = random.pick(own);
    await writer.one(key, random.chance(0.2) ? { kind: "delete" } : freshPut(stage));
    return Promise.all(readers.map((reader) => reader.batch([get(key)])));
  };
  return Promise.all([
    ...readers.map((reader) => repeat(MOST_READS, leaseMs / 6, () => read(reader))),
    repeat(MOST_WRITES, leaseMs / 2, write),
  ]);
}
