import type { Jurisdiction, StoreConfig } from "./config.ts";
import type { Region } from "./regions.ts";

export type Role = "replica" | "witness" | "coordinator" | "combiner";

/** Where a node lives. Names are stored in epochs and select Durable Objects, so their form never changes. */
export interface Site {
  readonly role: Role;
  readonly name: string;
  readonly region: Region;
  readonly jurisdiction: Jurisdiction | null;
}

function site(config: StoreConfig, shard: number, role: Role, region: Region, label: string): Site {
  return { role, name: `${config.name}/${shard}/${label}`, region, jurisdiction: config.jurisdiction };
}

/** One site per declared replica. They are numbered within a region, so reordering the list moves nothing. */
export function replicaSites(config: StoreConfig, shard: number): Site[] {
  return config.replicas.map((region, slot) => {
    const ordinal = config.replicas.slice(0, slot).filter((earlier) => earlier === region).length;
    return site(config, shard, "replica", region, `replica-${region}-${ordinal}`);
  });
}

/** Where the replica at `home` may be regenerated, best first. */
export function standInSites(config: StoreConfig, home: Site): Site[] {
  return sparesFirst(config, config.spares).map((region) => ({ ...home, region, name: `${home.name}@${region}` }));
}

/**
 * Where witnesses may live, best first: spread over the spares, and beside a replica only as a last resort.
 * Each region has one site more than is needed, so a lost witness can be replaced next door.
 */
export function witnessSites(config: StoreConfig, shard: number): Site[] {
  if (config.witnesses === 0) return [];
  const kind = config.volatile ? "volatile-witness" : "witness";
  const regions = sparesFirst(config, [...config.spares, ...config.replicas]);
  const tiers = [regions.filter((region) => !config.replicas.includes(region)), regions];
  const sites = tiers.flatMap((tier) =>
    Array.from({ length: config.witnesses + 1 }, (_, ordinal) =>
      tier.map((region) => site(config, shard, "witness", region, `${kind}-${region}-${ordinal}`)),
    ).flat(),
  );
  return distinctSites(sites);
}

export const shardOfSite = ({ name }: Pick<Site, "name">): number => Number(name.split("/")[1]);

export function isVolatile({ name }: Site): boolean {
  return name.includes("/volatile-witness-");
}

/** A shard's coordinators, in the fixed order in which they are asked. */
export function coordinatorSites(config: StoreConfig, shard: number): Site[] {
  return regionsOf(config).map((region) => site(config, shard, "coordinator", region, `coordinator-${region}`));
}

export function combinerSites(config: StoreConfig, shard: number): Site[] {
  return regionsOf(config).map((region) => site(config, shard, "combiner", region, `combiner-${region}`));
}

/**
 * The coordinator that forms a store and remembers where it went. Nothing in its address depends on the
 * configuration, not even the jurisdiction, so no edit can make a store look empty. It never sees keys or values.
 */
export function founderSite(config: StoreConfig): Site {
  const region = config.replicas[0] as Region;
  return { role: "coordinator", name: `${config.name}/founder`, region, jurisdiction: null };
}

/** Every site that a shard may ever use under this configuration. */
export function allSites(config: StoreConfig, shard: number): Site[] {
  const homes = replicaSites(config, shard);
  return [
    ...homes,
    ...homes.flatMap((home) => standInSites(config, home)),
    ...witnessSites(config, shard),
    ...coordinatorSites(config, shard),
    ...combinerSites(config, shard),
  ];
}

/** The first of each name. */
export function distinctSites<S extends Site>(sites: readonly S[]): S[] {
  const seen = new Set<string>();
  return sites.filter(({ name }) => !seen.has(name) && seen.add(name));
}

function regionsOf(config: StoreConfig): Region[] {
  return [...new Set([...config.replicas, ...config.spares])];
}

function sparesFirst(config: StoreConfig, regions: readonly Region[]): Region[] {
  const hostsReplica = (region: Region): number => Number(config.replicas.includes(region));
  return [...new Set(regions)].sort((a, b) => hostsReplica(a) - hostsReplica(b));
}
