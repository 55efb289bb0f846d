import { THREE } from "../../workerd/deployment.ts";
import type { Bench } from "../bench.ts";
import { fill } from "../load/drive.ts";
import { TRAFFIC_ENTRY } from "./traffic.ts";
import { type Coterie, startCoterie, WITH_DRILLS } from "./workers.ts";

export interface Sized {
  readonly keys: number;
  readonly coterie: Coterie;
}

/** A small store and one ten times its size, each in a workerd of its own. They are dynamic, so epochs can change. */
export async function sizedStores(bench: Bench): Promise<Sized[]> {
  const stores = { default: { replicas: THREE, dynamic: true } };
  const start = (): Promise<Coterie> => startCoterie({ stores, entry: TRAFFIC_ENTRY, vars: WITH_DRILLS });
  const sized: Sized[] = [];
  for (const keys of [bench.settings.keys, 10 * bench.settings.keys]) {
    const coterie = await bench.shared(`${keys} keys`, start, async (subject) => {
      await fill(subject, keys, 1000);
      // The router would otherwise hold tickets for all of the small store and only part of the large one.
      await subject.cluster.crash();
    });
    sized.push({ keys, coterie });
  }
  return sized;
}
