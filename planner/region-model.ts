import type { StoreConfig } from "../protocol/epochs/config.ts";
import { namesOf } from "../protocol/epochs/epoch.ts";
import type { QuorumRule } from "../protocol/epochs/quorums/rule.ts";
import { fewestReplicas, quorumRule, shapeFor } from "../protocol/epochs/quorums/shape.ts";
import { replicaSites, type Site, witnessSites } from "../protocol/epochs/sites.ts";
import { type ByOperation, byOperation, type State, served } from "./model.ts";

/** The unit that a site fails with. */
export type UnitOf = (site: Site) => string;

/** Objects hinted at `sam` are placed in `enam`. */
export const regionOf: UnitOf = ({ region }) => (region === "sam" ? "enam" : region);

/** The units that can fail, in the order of a state's moves. */
export function unitsOf(config: StoreConfig, unitOf: UnitOf): string[] {
  return [...new Set([...replicaSites(config, 0), ...witnessSites(config, 0)].map(unitOf))];
}

/** A set of units, a bit for each. */
type Units = number;

interface ModelEpoch {
  readonly key: string;
  readonly rule: QuorumRule;
  readonly witnesses: readonly Site[];
  /** The units whose failure erases a witness. */
  readonly fragile: Units;
}

/**
 * The healthy state of a store whose nodes fail a region at a time. Regions differ in what they hold, so
 * nothing is merged: a state is an epoch, the regions that are up, and those where a volatile witness has died.
 */
export function regionModel(config: StoreConfig, unitOf = regionOf): State {
  const replicas = replicaSites(config, 0);
  const witnessHomes = witnessSites(config, 0);
  const sites = [...replicas, ...witnessHomes];
  const units = unitsOf(config, unitOf);
  const bits = new Map(sites.map((site) => [site.name, 1 << units.indexOf(unitOf(site))]));
  const isIn = (set: Units, name: string): boolean => (set & (bits.get(name) as number)) !== 0;
  const epochs = new Map<string, ModelEpoch>();

  function formEpoch(up: Units, kept: readonly Site[]): ModelEpoch | null {
    const live = replicas.filter(({ name }) => isIn(up, name));
    if (live.length < fewestReplicas(config)) return null;
    // As the coordinator chooses: away from the replicas first, and then those that sit already.
    const rank = (site: Site): number =>
      2 * Number(config.replicas.includes(site.region)) + Number(!kept.includes(site));
    const willing = witnessHomes.filter(({ name }) => isIn(up, name));
    const chosen = willing.toSorted((a, b) => rank(a) - rank(b)).slice(0, config.witnesses);
    const witnesses = willing.filter((site) => chosen.includes(site));
    const voters = config.rule === "robust" ? replicas.filter((site) => !live.includes(site)) : witnesses;
    const shape = shapeFor(
      config,
      live.map((site) => replicas.indexOf(site)),
    );
    return {
      key: `${up}/${witnesses.map(({ name }) => bits.get(name))}`,
      rule: quorumRule(shape, namesOf(live), namesOf(voters)),
      witnesses,
      fragile: config.volatile ? witnesses.reduce((set, { name }) => set | (bits.get(name) as number), 0) : 0,
    };
  }

  function begin(up: Units, kept: readonly Site[]): State | null {
    const cause = `${up}/${namesOf(kept)}`;
    const epoch = epochs.get(cause) ?? formEpoch(up, kept);
    if (epoch === null) return null;
    epochs.set(cause, epoch);
    return stateOf(epoch, up, 0);
  }

  function stateOf(epoch: ModelEpoch, up: Units, erased: Units): State {
    const isErased = (name: string): boolean => isIn(erased, name) && epoch.witnesses.some((w) => w.name === name);
    const present = { has: (name: string) => isIn(up, name) && !isErased(name) };
    return {
      key: `${epoch.key}/${up}/${erased}`,
      serves: () => served(epoch.rule, present),
      moves: () =>
        units.map((_, index) => {
          const unit = 1 << index;
          const to = stateOf(epoch, up ^ unit, erased | (unit & epoch.fragile));
          return { kind: up & unit ? "failure" : "repair", ways: 1, to };
        }),
      checked() {
        if (!config.dynamic || !epoch.rule.canChange(present)) return null;
        const kept = epoch.witnesses.filter(({ name }) => present.has(name));
        return begin(up, kept);
      },
    };
  }

  return begin(2 ** units.length - 1, []) as State;
}

/** A static rule has no memory, so its figure is a sum over every set of regions that may be up. */
export function staticRegionUnavailability(config: StoreConfig, up: number): ByOperation {
  const replicas = replicaSites(config, 0);
  const rule = quorumRule(shapeFor(config, [...replicas.keys()]), namesOf(replicas), []);
  const regions = unitsOf(config, regionOf).map((region) =>
    namesOf(replicas.filter((site) => regionOf(site) === region)),
  );
  function unavailableGiven(live: readonly string[], [region, ...rest]: readonly string[][]): ByOperation {
    if (region === undefined) return byOperation((operation) => Number(!served(rule, new Set(live))[operation]));
    const [ifUp, ifDown] = [unavailableGiven([...live, ...region], rest), unavailableGiven(live, rest)];
    return byOperation((operation) => up * ifUp[operation] + (1 - up) * ifDown[operation]);
  }
  return unavailableGiven([], regions);
}
