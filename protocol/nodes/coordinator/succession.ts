import type { StoreConfig } from "../../epochs/config.ts";
import {
  type Epoch,
  includes,
  isUpgraded,
  type Member,
  namesOf,
  type Purge,
  seated,
  UNKNOWN_EPOCH,
} from "../../epochs/epoch.ts";
import { fewestReplicas, quorumRule, shapeFor } from "../../epochs/quorums/shape.ts";
import { distinctSites, replicaSites, type Site, standInSites, witnessSites } from "../../epochs/sites.ts";
import { describeChange } from "./reasons.ts";
import { memberAt, type Reports } from "./reports.ts";

const HISTORY_LENGTH = 10;
const MOST_RETIRED = 100;

/** Everything that the choice of the next epoch depends on. */
export interface Facts {
  readonly epoch: Epoch;
  readonly config: StoreConfig;
  readonly reports: Reports;
  /** Whether a node that answers, and is no member, may become one now. */
  mayJoin(site: Site): boolean;
  /** Whether a replica has been away long enough to be regenerated elsewhere. */
  isOverdue(site: Site): boolean;
  /** Lets a static rule give up seats, which only a recovery may do. */
  readonly mayShrink: boolean;
  readonly purge: Purge;
  /** Nodes that may hold data and have yet to be told to free it. */
  readonly leftovers: readonly Site[];
  readonly nowMs: number;
}

/** The best epoch that the nodes which answer could form, or null if they could form none that serves. */
export function successorOf(facts: Facts): Epoch | null {
  const { epoch, config, nowMs } = facts;
  const homes = replicaSites(config, epoch.shard);
  const holders: (Member | null)[] = [];
  for (const home of homes) holders.push(holderOf(facts, home, holders));
  const seats = homes.map((home, slot): Member => holders[slot] ?? { ...home, incarnation: null });
  const all = [...homes.keys()];
  const filled = all.filter((slot) => holders[slot]);
  const voters =
    config.rule === "robust"
      ? excluded(
          facts,
          homes.filter((_, slot) => !holders[slot]),
        )
      : witnesses(facts);

  const works = (slots: number[]): boolean => {
    if (filled.length < fewestReplicas(config)) return false;
    const names = slots.map((slot) => (seats[slot] as Member).name);
    const rule = quorumRule(shapeFor(config, slots), names, namesOf(voters));
    const up = new Set(namesOf(seated(seats)));
    return rule.canRead(up) && rule.canWrite(up);
  };
  // A move to new nodes must not leave the data on the one or two of them that happen to answer.
  const isMove =
    epoch.number === UNKNOWN_EPOCH ||
    JSON.stringify([config.rule, config.replicas]) !== JSON.stringify([epoch.config.rule, epoch.config.replicas]);
  if (isMove && !facts.mayShrink && !works(all)) return null;
  const slots = (config.dynamic ? [filled] : facts.mayShrink ? [all, filled] : [all]).find(works);
  if (slots === undefined) return null;

  const replicas = slots.map((slot) => seats[slot] as Member);
  const kept = new Set(namesOf([...homes, ...replicas, ...voters]));
  const former = [...facts.leftovers, ...replicaSites(epoch.config, epoch.shard), ...epoch.replicas, ...epoch.voters];
  const retired = distinctSites(former.filter(({ name }) => !kept.has(name)).map(siteOf)).slice(-MOST_RETIRED);
  const next = {
    ...epoch,
    number: epoch.number + 1,
    config,
    shape: shapeFor(config, slots),
    replicas,
    voters,
    retired,
    purge: facts.purge,
  };
  const change = { epoch: next.number, atMs: nowMs, reason: describeChange(epoch, next) };
  return { ...next, history: [...epoch.history, change].slice(-HISTORY_LENGTH) };
}

/** Whether the successor is worth a change. A static rule does not change only to empty a seat. */
export function improves(epoch: Epoch, next: Epoch): boolean {
  const identities = (members: readonly Member[]): string =>
    JSON.stringify(members.map(({ name, incarnation }) => [name, incarnation]));
  const seats = next.replicas.map((seat, slot) => (seat.incarnation === null ? (epoch.replicas[slot] ?? seat) : seat));
  const known = new Set(namesOf([...epoch.retired, ...epoch.replicas]));
  return (
    JSON.stringify(next.config) !== JSON.stringify(epoch.config) ||
    next.purge.epoch !== epoch.purge.epoch ||
    (!isUpgraded(epoch) && isUpgraded({ ...next, replicas: seats })) ||
    identities(seats) !== identities(epoch.replicas) ||
    identities(next.voters) !== identities(epoch.voters) ||
    next.retired.some(({ name }) => !known.has(name))
  );
}

/** The spare sites that the successor may need, which are polled only then. */
export function sparesNeeded(facts: Pick<Facts, "epoch" | "config" | "reports" | "isOverdue">): Site[] {
  const { epoch, config, reports } = facts;
  const isLive = (members: readonly Member[], { name }: Site): boolean =>
    includes(members, name, reports.get(name)?.incarnation ?? null);
  const standIns = replicaSites(config, epoch.shard).flatMap((home) => {
    const sites = standInSites(config, home);
    const isCovered = reports.has(home.name) || sites.some(({ name }) => reports.has(name));
    return sites.length === 0 || isCovered || !facts.isOverdue(home) ? [] : sites;
  });
  const sites = witnessSites(config, epoch.shard);
  const apart = sites.filter(({ region }) => !config.replicas.includes(region));
  const wellPlaced = (apart.length > 0 ? apart : sites).filter((site) => isLive(epoch.voters, site));
  return [...standIns, ...(wellPlaced.length < config.witnesses ? sites : [])];
}

/** The node to fill a declared replica's seat: that replica, or else a stand-in. */
function holderOf(facts: Facts, home: Site, earlier: readonly (Member | null)[]): Member | null {
  const atHome = candidate(facts, facts.epoch.replicas, home);
  if (atHome) return atHome;
  const standIns = standInSites(facts.config, home).flatMap(
    (site) => candidate(facts, facts.epoch.replicas, site) ?? [],
  );
  const sitting = standIns.find(({ name }) => namesOf(facts.epoch.replicas).includes(name));
  if (sitting || standIns.length === 0 || !facts.isOverdue(home)) return sitting ?? null;
  return standIns.find(({ region }) => !earlier.some((holder) => holder?.region === region)) ?? standIns[0] ?? null;
}

/** The excluded keep the identity last known for them, so that they can vote when they return. */
function excluded({ epoch, reports }: Facts, homes: readonly Site[]): Member[] {
  const known = [...epoch.replicas, ...epoch.voters];
  return seated(
    homes.map((home) => ({
      ...home,
      incarnation:
        reports.get(home.name)?.incarnation ?? known.find(({ name }) => name === home.name)?.incarnation ?? null,
    })),
  );
}

/** Witnesses away from the replicas come first, and then those that sit already. */
function witnesses(facts: Facts): Member[] {
  const { epoch, config } = facts;
  const willing = witnessSites(config, epoch.shard).flatMap((site) => candidate(facts, epoch.voters, site) ?? []);
  const rank = ({ name, region, incarnation }: Member): number =>
    2 * Number(config.replicas.includes(region)) + Number(!includes(epoch.voters, name, incarnation));
  const chosen = willing.toSorted((a, b) => rank(a) - rank(b)).slice(0, config.witnesses);
  return willing.filter((member) => chosen.includes(member));
}

function candidate(facts: Facts, members: readonly Member[], site: Site): Member | null {
  const report = facts.reports.get(site.name);
  if (report === undefined) return null;
  return includes(members, site.name, report.incarnation) || facts.mayJoin(site) ? memberAt(site, report) : null;
}

export function siteOf({ role, name, region, jurisdiction }: Site): Site {
  return { role, name, region, jurisdiction };
}
