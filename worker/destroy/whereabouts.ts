// A retired node keeps a little storage, and later epochs forget it. So nodes are also looked for by name.

import type { StoreConfig } from "../../protocol/epochs/config.ts";
import { REGIONS } from "../../protocol/epochs/regions.ts";
import { allSites, type Site, standInSites } from "../../protocol/epochs/sites.ts";

/** The sites of a declaration, and in every region the first of each kind that any other could have used. */
export function placesToLook(config: StoreConfig, shard: number): Site[] {
  const everywhere = { ...config, replicas: REGIONS, spares: [], witnesses: 1 };
  const firsts = [false, true]
    .flatMap((volatile) => allSites({ ...everywhere, volatile }, shard))
    .filter(({ role, name }) => role !== "witness" || name.endsWith("-0"));
  return [...allSites(config, shard), ...firsts];
}

/** Where else to look once this node is found: at the next of its kind in its region, and at its stand-ins. */
export function placesBeside(site: Site, config: StoreConfig): Site[] {
  const [, stem, ordinal] = /^(.*-)(\d+)$/.exec(site.name) ?? [];
  if (stem === undefined) return [];
  const standIns = site.role === "replica" ? standInSites({ ...config, spares: REGIONS }, site) : [];
  return [{ ...site, name: `${stem}${Number(ordinal) + 1}` }, ...standIns];
}

/** One name is a different object in each jurisdiction. */
export const addressOf = ({ name, jurisdiction }: Site): string => `${jurisdiction}:${name}`;
