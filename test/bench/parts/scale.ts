import type { Part } from "../bench.ts";
import { figure, median, medianRatio, ms, table, target, times } from "../figures.ts";
import { drive } from "../load/drive.ts";
import { anyBelow, keyAt } from "../load/workloads.ts";
import { type Sized, sizedStores } from "../subjects/sized.ts";

const MOST_GROWTH = 1.3;
const PAGE_KEYS = 100;

/** A prime, so that its multiples visit every key once, in a scattered order. */
const STRIDE = 1_000_003;

export const scale: Part = async (bench) => {
  const { seconds, rounds, keys: fewest } = bench.settings;
  const stores = await sizedStores(bench);
  const cursors = await Promise.all(stores.map(cursorsOf));
  let written = 0;
  const operations: Record<string, (store: Sized) => string> = {
    Read: ({ coterie, keys }) => coterie.get(keyAt(anyBelow(keys))),
    Write: ({ coterie, keys }) => coterie.put(keyAt((written++ * STRIDE) % keys)),
    [`List page of ${PAGE_KEYS} keys`]: (store) => {
      const starts = cursors[stores.indexOf(store)];
      return store.coterie.request("GET", `/keys?limit=${PAGE_KEYS}&cursor=${starts[anyBelow(starts.length)]}`);
    },
  };
  // No key is written twice, since a repeat write takes one round less.
  const limits = { connections: 1, seconds, requests: Math.ceil(fewest / (2 * (rounds + 1))) };

  const rows: string[][] = [];
  for (const [title, next] of Object.entries(operations)) {
    const [small, large] = await bench.interleave(stores, async (store, round) => {
      if (round === 0) await drive(store.coterie, limits, () => next(store));
      const { latenciesMs } = (await drive(store.coterie, limits, () => next(store))).orThrow();
      await store.coterie.quiet();
      return median(latenciesMs);
    });
    const growth = medianRatio(large, small);
    const verdict = target(`${MOST_GROWTH}× at most`, growth <= MOST_GROWTH);
    rows.push([title, ms(median(small)), ms(median(large)), times(growth), ...verdict]);
  }
  return [table(["Median", ...stores.map(({ keys }) => `${figure(keys)} keys`), "Growth", "Target", "Met"], rows)];
};

/** Places all through the store from which a full page follows, and its start. */
async function cursorsOf({ coterie, keys }: Sized): Promise<string[]> {
  const step = Math.min(1000, Math.ceil(keys / 100));
  const cursors = [""];
  for (let listed = step; listed + PAGE_KEYS <= keys; listed += step) {
    const { json } = await coterie.admin.succeed("GET", `/keys?limit=${step}&cursor=${cursors.at(-1)}`);
    cursors.push(encodeURIComponent(json.cursor));
  }
  return cursors;
}
