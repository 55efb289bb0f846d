import type { DrillRequest } from "../client/api.ts";
import type { Coordinator } from "../durable-objects/coordinator.ts";
import type { DrillEntry } from "../durable-objects/drill-book.ts";
import { drillsAreOn, FAULT_LAPSE_MS, type Fault } from "../durable-objects/fault.ts";
import type { NodeObject } from "../durable-objects/node-object.ts";
import { stubFor } from "../durable-objects/transport.ts";
import type { StoreConfig } from "../protocol/epochs/config.ts";
import { allSites, distinctSites, founderSite, type Site } from "../protocol/epochs/sites.ts";
import { type Host, within } from "../protocol/network/host.ts";
import { RouterMemory } from "../protocol/proposer/memory.ts";
import { Store } from "../protocol/store/store.ts";
import { type Failure, failure } from "../protocol/values/failure.ts";
import type { Env } from "./env.ts";
import { workerHost } from "./host.ts";

export type Drill = DrillRequest;

const MAX_SLOW_MS = 60_000;

/** With the book's calls and a look at the epoch, this keeps a drill inside the promised ten seconds. */
const NODE_WAIT_MS = 4000;

interface Book {
  readDrills(): Promise<ReturnType<Coordinator["readDrills"]>>;
  writeDrills(...args: Parameters<Coordinator["writeDrills"]>): Promise<void>;
}

/** The faults in force on a store's nodes. */
export async function activeDrills(env: Env, config: StoreConfig): Promise<{ node: string; fault: string }[]> {
  if (!drillsAreOn(env)) return [];
  return (await bookOf(env, config).readDrills()).map(({ site, fault }) => ({ node: site.name, fault }));
}

/** Acts on the real objects, and answers with the nodes that it acted on. */
export async function runDrill(env: Env, config: StoreConfig, drill: Drill): Promise<{ nodes: string[] } | Failure> {
  if (!drillsAreOn(env)) return failure("unsupported", 'Drills are off. Set COTERIE_DRILLS to "on" to allow them.');
  const flaw = flawIn(drill, config);
  if (flaw !== null) return failure("invalid_request", flaw);

  const host = workerHost(env, { waitUntil() {} });
  const sites = await targetsOf(drill, config, host, await bookOf(env, config).readDrills());
  if ("kind" in sites) return sites;

  const untilMs = host.now() + FAULT_LAPSE_MS;
  const fault = lastingFault(drill);
  // Written down before it is applied and struck out after it is healed, so no fault is ever missing from the book.
  if (fault !== null) {
    const entries = sites.map((site) => ({ ...fault, untilMs, site }));
    await bookOf(env, config).writeDrills(entries, []);
  }
  const apply = async (site: Site): Promise<string> => {
    const object = stubFor<Pick<NodeObject, "impair" | "heal" | "reset">>(env, site);
    if (fault !== null) await object.impair({ ...fault, untilMs });
    else if (drill.fault === "heal") await object.heal();
    else await object.reset(drill.fault === "wipe").catch(expectReset);
    return site.name;
  };
  const applied = await Promise.all(sites.map((site) => within(host, NODE_WAIT_MS, apply(site))));
  const nodes = applied.filter((name) => name !== undefined);
  if (drill.fault === "heal" && nodes.length > 0) await bookOf(env, config).writeDrills([], nodes);

  const missed = sites.find(({ name }) => !nodes.includes(name));
  if (missed === undefined) return { nodes };
  const reach = `The drill reached ${nodes.length} of ${sites.length} nodes`;
  return failure("outcome_unknown", `${reach}; "${missed.name}" did not answer. It is safe to run it again.`);
}

export function bookSite(config: StoreConfig): Site {
  return { ...founderSite(config), name: `${config.name}/drills` };
}

function bookOf(env: Env, config: StoreConfig): Book {
  return stubFor(env, bookSite(config));
}

export function expectReset(error: unknown): void {
  if (!(error instanceof Error && "durableObjectReset" in error)) throw error;
}

function lastingFault({ fault, ms = 0, rate = 0 }: Drill): Fault | null {
  if (fault === "slow") return { fault, ms };
  if (fault === "lossy") return { fault, rate };
  return fault === "down" || fault === "hang" ? { fault } : null;
}

function flawIn({ fault, node, region, ms, rate }: Drill, config: StoreConfig): string | null {
  const upTo = (limit: number, value = Number.NaN): boolean => value >= 0 && value <= limit;
  if (node !== undefined && region !== undefined) return 'Give "node" or "region", not both.';
  if (fault !== "heal" && (node ?? region) === undefined) return `The fault "${fault}" needs a "node" or a "region".`;
  if (fault === "slow" && !upTo(MAX_SLOW_MS, ms)) return `The fault "slow" needs "ms", from 0 to ${MAX_SLOW_MS}.`;
  if (fault === "lossy" && !upTo(1, rate)) return 'The fault "lossy" needs "rate", from 0 to 1.';
  if (fault === "wipe" && node === founderSite(config).name) {
    return "The founder remembers that the store exists, so no drill wipes it.";
  }
  return null;
}

async function targetsOf(
  { fault, node, region }: Drill,
  config: StoreConfig,
  host: Host,
  book: readonly DrillEntry[],
): Promise<Site[] | Failure> {
  const impaired = book.map(({ site }) => site);
  if ((node ?? region) === undefined) return impaired;

  const isTarget = (site: Site): boolean => site.name === node || site.region === region;
  const declared = Array.from({ length: config.shards }, (_, shard) => allSites(config, shard)).flat();
  const known = [...impaired, ...declared, founderSite(config)];
  // Asking for the epoch waits on hung nodes, so it is skipped when it could add nothing.
  const settled = (node !== undefined || fault === "heal") && known.some(isTarget);
  const sites = distinctSites(settled ? known : [...known, ...(await sitesInEpochs(config, host))]);

  const targets = sites.filter(isTarget);
  if (targets.length > 0) return targets.filter(({ name }) => fault !== "wipe" || name !== founderSite(config).name);
  const regions = [...new Set(sites.map((site) => site.region))].join(", ");
  return failure(
    "invalid_request",
    node === undefined
      ? `Store "${config.name}" has no node in the region ${JSON.stringify(region)}. Its regions are ${regions}.`
      : `Store "${config.name}" has no node ${JSON.stringify(node)}. Status lists them, as in "${declared[0]?.name}".`,
  );
}

/** Epochs name nodes that the configuration does not, while a store moves or has more shards than it declares. */
async function sitesInEpochs(config: StoreConfig, host: Host): Promise<Site[]> {
  const status = await within(host, NODE_WAIT_MS, new Store(config, host, new RouterMemory()).status());
  return (status?.kind === "status" ? status.shards : []).flatMap(({ shard, nodes }) => [
    ...nodes.map(({ role, name, region }) => ({ role, name, region, jurisdiction: config.jurisdiction })),
    ...allSites(config, shard),
  ]);
}
