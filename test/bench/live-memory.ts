import { setTimeout as sleep } from "node:timers/promises";
import type { ClusterOptions } from "../harness/cluster.ts";
import { withSubject } from "./bench.ts";
import { inspect } from "./inspector.ts";
import { type Coterie, startCoterie, WITH_DRILLS } from "./subjects/workers.ts";

const SAMPLE_EVERY_MS = 100;

/** V8 ends a process whose heap passes the cap. */
const V8_FLAGS = "--expose-gc --max-old-space-size=128";

/** Lends a Coterie whose memory can be sampled. */
export async function withSampled<R>(options: ClusterOptions, use: (subject: Coterie) => Promise<R>): Promise<R> {
  process.env.MINIFLARE_WORKERD_V8_FLAGS = V8_FLAGS;
  const entry = "test/bench/subjects/collecting-worker.ts";
  try {
    return await withSubject(startCoterie({ ...options, entry, inspectorPort: 0, vars: WITH_DRILLS }), use);
  } finally {
    delete process.env.MINIFLARE_WORKERD_V8_FLAGS;
  }
}

/** The most that the isolate held in its heap and its buffers, garbage aside, at any sample taken during `work`. */
export async function peakLiveMib({ cluster }: Coterie, work: () => Promise<unknown>): Promise<number> {
  const { command, close } = await inspect(cluster);
  let peak = 0;
  let isWorking = true;
  const sample = async (): Promise<void> => {
    while (isWorking) {
      await (await cluster.fetch("/__collect")).text();
      const { usedSize, embedderHeapUsedSize, backingStorageSize } = await command("Runtime.getHeapUsage");
      peak = Math.max(peak, usedSize + embedderHeapUsedSize + backingStorageSize);
      await sleep(SAMPLE_EVERY_MS);
    }
  };
  const stop = (): void => {
    isWorking = false;
  };
  await Promise.all([sample(), work().finally(stop)]).finally(close);
  return peak / 2 ** 20;
}
