import type { Command } from "../../../protocol/values/operations.ts";
import { declare } from "../declare.ts";
import type { Latency } from "../world/network.ts";
import type { Process } from "../world/process.ts";
import { World } from "../world/world.ts";
import { type Arrival, arrivalsOf, KEYS, type Mix, type Served } from "./mix.ts";

export const TRIP_MS = 100;

/** Round trips of 100 ms between regions and 4 ms within one, and each message later by 2% on average. */
export const EVEN_LATENCY: Latency = (from, to, random) =>
  (from.region === to.region ? 2 : TRIP_MS / 2) * (1 + random.exponential(0.02));

const PUT: Command = { kind: "put", value: new Uint8Array(256), contentType: "text/plain" };
const GET: Command = { kind: "get" };

/** Lets the replicas finish with the writes that filled the store. */
const REST_MS = 5000;

export interface MixedRun {
  readonly served: Served[];
  /** The calls that reads made, write-backs included, and the requests for grants. None shares a call with another. */
  readonly readCalls: number;
  /** Those of the reads' calls that store something. */
  readonly writeBacks: number;
  /** Grants that began. Each writes a row, and another when it lapses. */
  readonly grantsBegun: number;
  /** How long leases' timers kept the replicas awake, added up. */
  readonly awakeSeconds: number;
}

interface Options {
  readonly latency?: Latency;
  /** Called as the load begins. */
  readonly upset?: (world: World) => void;
}

/** One router in each region of the mix, on a full store. It throws if any request fails. */
export async function runMix(declaration: Record<string, unknown>, mix: Mix, options: Options = {}): Promise<MixedRun> {
  const config = declare(declaration);
  const world = new World({ latency: options.latency ?? EVEN_LATENCY });
  const { clock } = world;
  const routers = mix.regions.map((region) => world.addRouter(region, config));
  const readers = new WeakSet<Process>();
  const serve = async (arrival: Arrival): Promise<Served> => {
    const { region, keyIndex, isWrite } = arrival;
    const startMs = clock.nowMs;
    const answer = await routers[mix.regions.indexOf(region)].request(async (store, process) => {
      if (!isWrite) readers.add(process);
      const [result] = await store.execute([{ key: `key-${keyIndex}`, command: isWrite ? PUT : GET }]);
      return { result, isLocal: store.wasLocal };
    });
    if (!answer || answer.result.kind === "failed") throw new Error(`A request gave ${JSON.stringify(answer)}.`);
    return { ...arrival, ms: clock.nowMs - startMs, isLocal: answer.isLocal };
  };

  try {
    const fill = Array.from({ length: KEYS }, (_, index) => ({ key: `key-${index}`, command: PUT }));
    await clock.finish(routers[0].request((store) => store.check()));
    // Whoever wrote a key last can write it again in one trip, which would favour that region.
    await clock.finish(world.addRouter(mix.regions[0], config).request((store) => store.execute(fill)));
    await clock.run(REST_MS);
    const counts = count(world, readers, config.leaseMs ?? 0);
    const cron = (): void => {
      routers[0].request((store) => store.cron());
      clock.after(60_000, cron);
    };
    cron();
    options.upset?.(world);
    const requests = arrivalsOf(mix).map((arrival) => clock.sleep(arrival.atMs).then(() => serve(arrival)));
    return { served: await clock.finish(Promise.all(requests), 1000 * mix.seconds + 60_000), ...counts };
  } finally {
    world.close();
  }
}

function count(world: World, readers: WeakSet<Process>, leaseMs: number) {
  const counts = { readCalls: 0, writeBacks: 0, grantsBegun: 0, awakeSeconds: 0 };
  const [grantedUntilMs, awakeUntilMs] = [new Map<string, number>(), new Map<string, number>()];
  const keepAwake = (name: string, untilMs: number): void => {
    const fromMs = Math.max(world.clock.nowMs, awakeUntilMs.get(name) ?? 0);
    counts.awakeSeconds += Math.max(0, untilMs - fromMs) / 1000;
    awakeUntilMs.set(name, Math.max(fromMs, untilMs));
  };
  world.observe({
    sent({ from, request }, process) {
      if (request.type === "grant") keepAwake(from.name, world.clock.nowMs + leaseMs);
      else if (!readers.has(process)) return;
      counts.readCalls += 1;
      if (request.type === "accept" || (request.type === "read" && request.items[0].prepare)) counts.writeBacks += 1;
    },
    arrived({ from, to, request }) {
      if (request.type !== "grant") return;
      const [pair, { nowMs }] = [`${from.name} ${to.name}`, world.clock];
      if ((grantedUntilMs.get(pair) ?? 0) <= nowMs) counts.grantsBegun += 1;
      grantedUntilMs.set(pair, nowMs + leaseMs);
      keepAwake(to.name, nowMs + leaseMs);
    },
  });
  return counts;
}
