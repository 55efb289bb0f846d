import { type Epoch, includes, ruleOf, seated } from "../../protocol/epochs/epoch.ts";
import { fewestReplicas } from "../../protocol/epochs/quorums/shape.ts";
import { ancestorsOf, shareOf } from "../../protocol/epochs/shares.ts";
import { coordinatorSites, distinctSites, founderSite, replicaSites, type Site } from "../../protocol/epochs/sites.ts";
import type { Report } from "../../protocol/network/messages.ts";
import { marksIn } from "./inspection.ts";
import type { Stage } from "./stage.ts";
import type { Place } from "./world/network.ts";
import type { SimRouter } from "./world/sim-router.ts";

/** What one router is owed by one shard, with the faults as they stand. */
export type Owed =
  /** `except` are patched keys whose holders are all away. */
  | { readonly service: "reads and writes" | "reads"; readonly except: readonly string[] }
  | { readonly service: "nothing"; readonly why: string };

/** Nodes that are up and have room, with what each would answer to a poll. */
type Group = ReadonlyMap<string, Report>;

/** Looks at the links and inside the nodes, as no part of the store can, and says what must be served. */
export function owed(stage: Stage, router: SimRouter, shard: number): Owed {
  return new Oracle(stage, router, shard).owed();
}

class Oracle {
  readonly #stage: Stage;
  readonly #router: SimRouter;
  readonly #shard: number;
  readonly #latest: Epoch;
  /** A full replica answers, but counts towards no quorum. */
  readonly #answering: readonly Site[];
  readonly #reached: readonly Site[];

  constructor(stage: Stage, router: SimRouter, shard: number) {
    this.#stage = stage;
    this.#router = router;
    this.#shard = shard;
    this.#latest = stage.census.latest(shard);
    const members = stage.census.since(shard, 0).flatMap(({ replicas, voters }) => [...replicas, ...voters]);
    this.#answering = distinctSites(members).filter(
      (site) => stage.world.node(site).outage === null && this.#areLinked(router, site),
    );
    this.#reached = this.#answering.filter((site) => this.#isSound(site));
  }

  owed(): Owed {
    const debt = this.#owedOnceRouted();
    if (debt.service === "nothing" || !this.#cannotHearOfSplit()) return debt;
    return { service: "nothing", why: "nobody in reach knows that the parent has split" };
  }

  #owedOnceRouted(): Owed {
    const latest = this.#latest;
    if (latest === undefined || !this.#stage.census.isFormed) return { service: "nothing", why: "not formed" };
    const rule = ruleOf(latest);
    const reached = this.#group(this.#reached);
    const isOpen = ({ vote, news }: Report): boolean => vote === null || news?.number !== latest.number;
    const open = this.#epochFound(reached) === latest.number ? membersOf(latest, reached, isOpen) : new Set<string>();
    const except = this.#orphans(reached);
    if (rule.canRead(open) && rule.canWrite(open)) return { service: "reads and writes", except };

    const able = this.#cliques().filter((clique) => this.#canServeAfterChange(clique));
    if (able.some((clique) => this.#orphans(clique).length === 0)) return { service: "reads and writes", except };
    if (rule.canRead(open)) return { service: "reads", except };
    if (able.length > 0) return { service: "nothing", why: "holders of a patched value away" };
    const members = membersOf(latest, reached);
    if (!rule.canRead(members)) return { service: "nothing", why: "no quorum" };
    if (this.#epochFound(reached) < 0) return { service: "nothing", why: "nobody in reach knows where the store is" };
    return { service: "nothing", why: "no quorum to finish a change" };
  }

  /** A router that knows the parent must not ask a child, which a recovery may have undone. */
  #cannotHearOfSplit(): boolean {
    const [router, shard] = [this.#router, this.#shard];
    const hasItsKeys = (epoch?: Epoch): boolean => epoch !== undefined && shard % epoch.config.shards === epoch.shard;
    if (router.epochKnown(shard)) return false;
    const known = ancestorsOf(shareOf(this.#latest)).flatMap((ancestor) => router.epochKnown(ancestor) ?? []);
    const [nearest] = known.filter(hasItsKeys).sort((a, b) => b.number - a.number);
    if (nearest === undefined) return false;
    const parent = new Oracle(this.#stage, router, nearest.shard);
    const found = parent.#epochFound(parent.#group(parent.#answering));
    return hasItsKeys(this.#stage.census.since(nearest.shard, found)[0]);
  }

  /** Whether a coordinator that reaches this group can finish any change under way, and end in an epoch that serves. */
  #canServeAfterChange(clique: Group): boolean {
    const { census, world } = this.#stage;
    const latest = this.#latest;
    const found = this.#epochFound(clique);
    const canChange = (epoch: Epoch): boolean => ruleOf(epoch).canChange(membersOf(epoch, clique));
    if (found < 0 || !census.since(this.#shard, found).every(canChange)) return false;
    const members = membersOf(latest, clique);
    if (ruleOf(latest).canRead(members) && ruleOf(latest).canWrite(members)) return true;

    // A tie is broken only by dropping the other half, and a replica that a coordinator still hears is not dropped.
    const isHeard = (site: Site): boolean =>
      world.node(site).outage === null &&
      this.#coordinators().some((coordinator) => world.network.link(coordinator, site) !== "cut");
    const replicas = [...latest.replicas, ...latest.voters].filter(({ role }) => role === "replica");
    return (
      replicas.filter(({ name }) => members.has(name)).length >= fewestReplicas(latest.config) &&
      !seated(latest.replicas).some((site) => !clique.has(site.name) && isHeard(site))
    );
  }

  /** The latest epoch that a router can learn from this group, or from a coordinator or the founder. -1 if none. */
  #epochFound(group: Group): number {
    const known = (sites: readonly Site[]): number =>
      Math.max(-1, ...sites.map(({ name }) => group.get(name)?.news?.number ?? -1));
    const [router, shard] = [this.#router, this.#shard];
    const filed = [founderSite(router.config), ...this.#coordinators()]
      .filter((site) => this.#isSound(site) && this.#areLinked(router, site))
      .map((site) => this.#stage.census.filedAt(site, shard));
    const remembered = router.epochKnown(shard)?.number ?? -1;
    for (let found = Math.max(remembered, known(replicaSites(router.config, shard)), ...filed); ; ) {
      const next = found < 0 ? found : known(this.#stage.census.since(this.#shard, found)[0].replicas);
      if (next <= found) return found;
      found = next;
    }
  }

  #orphans(group: Group): string[] {
    const members = membersOf(this.#latest, group);
    const marks = marksIn(this.#stage.world, this.#latest);
    return marks.flatMap(({ key, holders }) => (holders.some((name) => members.has(name)) ? [] : key));
  }

  /** The largest groups of nodes that all reach one another, the router and one coordinator. */
  #cliques(): Group[] {
    const split = (sites: readonly Site[]): (readonly Site[])[] => {
      const apart = (one: Site): Site[] => sites.filter((other) => one !== other && !this.#areLinked(one, other));
      const odd = sites.find((site) => apart(site).length > 0);
      if (odd === undefined) return [sites];
      const without = (left: Site[]) => split(sites.filter((site) => !left.includes(site)));
      return [...without([odd]), ...without(apart(odd))];
    };
    return this.#coordinators()
      .filter((coordinator) => this.#isSound(coordinator) && this.#areLinked(this.#router, coordinator))
      .flatMap((coordinator) => split(this.#reached.filter((site) => this.#areLinked(coordinator, site))))
      .map((sites) => this.#group(sites));
  }

  #coordinators(): Site[] {
    return coordinatorSites(this.#router.config, this.#shard);
  }

  #group(sites: readonly Site[]): Group {
    return new Map(sites.map((site) => [site.name, this.#stage.world.node(site).report()]));
  }

  #isSound(site: Site): boolean {
    const node = this.#stage.world.node(site);
    return node.outage === null && (site.role !== "replica" || node.sql.claimedBytes === 0);
  }

  #areLinked(one: Place, other: Place): boolean {
    return this.#stage.world.network.link(one, other) === "clear";
  }
}

function membersOf({ replicas, voters }: Epoch, group: Group, counts = (_: Report) => true): Set<string> {
  const members = [...replicas, ...voters];
  const isMember = ([name, report]: [string, Report]) => includes(members, name, report.incarnation) && counts(report);
  return new Set([...group].filter(isMember).map(([name]) => name));
}
