import { expect } from "vitest";
import { replica } from "./deployment.ts";

/** Gives each region a router of its own, which knows nothing of what the others have met. */
export const REGIONAL = { vars: { COTERIE_DISTANCES: "10" } };

export const from = (region) => ({ "Coterie-Region": region });

export const readFrom = (store, region, key) => store.request("GET", `/keys/${key}`, undefined, from(region));

/** Reads a key in each region until the replica there has answered for it alone. */
export async function takeLeases(store, regions, key) {
  const counts = async () => {
    const { node } = await store.status();
    return regions.map((region) => node(replica(region)).lease?.localReads ?? 0);
  };
  const before = await counts();
  const lacking = async () => {
    // A router avoids a replica that was slow, as any may be on a busy machine. A write times them all again.
    await Promise.all(regions.map((region) => store.succeed("PUT", `/keys/timing-${region}`, "", from(region))));
    const answers = await Promise.all(regions.map((region) => readFrom(store, region, key)));
    const after = await counts();
    return regions.filter((_, index) => !answers[index].isLocal || after[index] === before[index]);
  };
  await expect.poll(lacking).toEqual([]);
}
