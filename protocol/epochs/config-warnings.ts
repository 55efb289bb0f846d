import { FREE_PLAN_CALLS } from "../values/limits.ts";
import type { Jurisdiction, StoreConfig } from "./config.ts";
import { namesOf } from "./epoch.ts";
import { quorumRule, shapeFor } from "./quorums/shape.ts";
import type { Region } from "./regions.ts";
import { replicaSites, witnessSites } from "./sites.ts";

/** Hints whose objects may land in the same place as another hint's. */
const OVERLAPS: readonly (readonly [Region, Region])[] = [
  ["sam", "enam"],
  ["apac-ne", "apac"],
  ["apac-se", "apac"],
];

/** Hints that host no objects, which then land in some nearby region. */
const UNHOSTED: readonly Region[] = ["afr", "me"];

const AMERICAN: readonly Region[] = ["wnam", "enam", "sam"];

/** The hints that each jurisdiction can honour. `sam` counts as American because it lands in `enam`. */
const INSIDE: Readonly<Record<Jurisdiction, readonly Region[]>> = {
  eu: ["weur", "eeur"],
  us: AMERICAN,
  fedramp: AMERICAN,
  "fedramp-high": AMERICAN,
};

/** What a valid declaration gives up, perhaps without its author meaning to. */
export function warningsFor(config: StoreConfig): string[] {
  return [outsideJurisdiction, sharedDomains, fatalRegions, thinGrid, singleCopy, crowdedWitness, manyCalls].flatMap(
    (check) => check(config),
  );
}

function outsideJurisdiction({ jurisdiction, replicas, spares }: StoreConfig): string[] {
  if (jurisdiction === null) return [];
  const inside = INSIDE[jurisdiction];
  const outside = [...new Set([...replicas, ...spares])].filter((region) => !inside.includes(region));
  if (outside.length === 0) return [];
  const listed = (regions: readonly Region[]): string => regions.map((region) => `"${region}"`).join(", ");
  return [
    `jurisdiction = "${jurisdiction}" does not cover ${listed(outside)}. Nodes declared there stay inside the ` +
      `jurisdiction, so they may share a failure domain with others. It covers ${listed(inside)}.`,
  ];
}

function sharedDomains({ replicas, spares }: StoreConfig): string[] {
  const used = new Set([...replicas, ...spares]);
  return [
    ...OVERLAPS.filter((pair) => pair.every((region) => used.has(region))).map(
      ([inner, outer]) => `"${inner}" and "${outer}" may be one failure domain: their objects can land in one place.`,
    ),
    ...UNHOSTED.filter((region) => used.has(region) && used.size > 1).map(
      (region) => `"${region}" hosts no Durable Objects, so it may be one failure domain with a nearby region.`,
    ),
  ];
}

function fatalRegions(config: StoreConfig): string[] {
  const replicas = replicaSites(config, 0);
  const witnesses = witnessSites(config, 0).slice(0, config.witnesses);
  const rule = quorumRule(shapeFor(config, [...replicas.keys()]), namesOf(replicas), namesOf(witnesses));
  const fatal = [...new Set(config.replicas)].filter((lost) => {
    const survivors = [...replicas, ...witnesses].filter(({ region }) => region !== lost);
    return !rule.canChange(new Set(namesOf(survivors)));
  });
  if (fatal.length === 0) return [];
  return [`Losing all of ${fatal.map((region) => `"${region}"`).join(" or ")} at once leaves no quorum for writes.`];
}

function thinGrid({ rule, replicas, columns }: StoreConfig): string[] {
  if (rule !== "grid") return [];
  if (columns === null) return replicas.length < 4 ? ["A grid needs 4 replicas, so this one votes by majority."] : [];
  if (replicas.length >= 2 * columns) return [];
  return [
    `columns = ${columns} leaves a one-node column among ${replicas.length} replicas. ` +
      "Losing that node stops every read and write. Use fewer columns or more replicas.",
  ];
}

function singleCopy(config: StoreConfig): string[] {
  const names = namesOf(replicaSites(config, 0));
  const rule = quorumRule(shapeFor(config, [...names.keys()]), names, []);
  if (names.some((name) => rule.canWrite(new Set([name])))) {
    return ["One replica is a write quorum, so a write may be acknowledged on one copy."];
  }
  return config.copies === 1 ? ["With copies = 1, a patch may be acknowledged on one copy."] : [];
}

function crowdedWitness({ witnesses, replicas, spares }: StoreConfig): string[] {
  if (witnesses === 0 || spares.some((region) => !replicas.includes(region))) return [];
  return ["No spare lies outside the replicas' regions, so a witness can fail together with a replica. Add one."];
}

/** A transaction that touches every shard from a cold router is the costliest request, at about four calls a replica. */
function manyCalls({ shards, replicas, witnesses }: StoreConfig): string[] {
  const nodes = shards * (replicas.length + witnesses);
  if (4 * nodes <= FREE_PLAN_CALLS) return [];
  return [`With ${nodes} nodes, a request that touches every shard can pass the free plan's ${FREE_PLAN_CALLS} calls.`];
}
