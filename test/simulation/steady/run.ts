import { replicaSites } from "../../../protocol/epochs/sites.ts";
import { declare } from "../declare.ts";
import { World } from "../world/world.ts";
import type { Retention } from "./retention.ts";
import { Traffic } from "./traffic.ts";

/** The highest figures in a stretch of the run, at any replica. */
export interface Sample {
  readonly seconds: number;
  readonly rows: number;
  readonly tombstones: number;
  readonly records: number;
  readonly latenessMs: number;
  /** Since the start. */
  readonly committed: number;
  readonly failed: number;
}

const STRETCHES = 12;
const LOOKS_A_STRETCH = 5;

/** No user's key sorts this high. */
const COUNTS = `SELECT count(*) AS rows, total(value IS NULL) AS tombstones,
  total(key >= x'ff' AND value IS NOT NULL) AS records FROM records`;

/** Three regions 35 ms apart, each with a replica and a router, under steady load and with no fault. */
export async function runSteady(retention: Retention, onSample?: (sample: Sample) => void): Promise<Sample[]> {
  const config = declare({ replicas: ["enam", "wnam", "weur"] });
  const world = new World({
    tuning: retention.tuning,
    latency: (from, to, random) => (from.region === to.region ? 2 : 35) * (1 + 0.2 * random.next()),
  });
  const errors: unknown[] = [];
  world.observe({ threw: (_, error) => errors.push(error) });
  const [router] = config.replicas.map((region) => world.addRouter(region, config));
  await world.clock.finish(router.request((store) => store.check()));
  const cron = (): void => {
    router.request((store) => store.cron());
    world.clock.after(retention.cronEveryMs, cron);
  };
  cron();

  const traffic = new Traffic(world);
  const samples: Sample[] = [];
  for (let stretch = 1; stretch <= STRETCHES; stretch++) {
    const counts: Pick<Sample, "rows" | "tombstones" | "records">[] = [];
    for (let look = 0; look < LOOKS_A_STRETCH; look++) {
      await world.clock.run((1000 * retention.seconds) / STRETCHES / LOOKS_A_STRETCH);
      counts.push(...replicaSites(config, 0).flatMap((site) => world.node(site).sql.run<Sample>(COUNTS)));
    }
    if (errors.length > 0) throw errors[0];
    const most = (figure: keyof (typeof counts)[0]): number => Math.max(...counts.map((count) => count[figure]));
    const sample = {
      seconds: Math.round((stretch * retention.seconds) / STRETCHES),
      rows: most("rows"),
      tombstones: most("tombstones"),
      records: most("records"),
      latenessMs: Math.round(traffic.takeLatenessMs()),
      committed: traffic.committed,
      failed: traffic.failed,
    };
    samples.push(sample);
    onSample?.(sample);
  }
  world.close();
  return samples;
}
