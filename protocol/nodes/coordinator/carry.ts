import { type Epoch, type Member, namesOf } from "../../epochs/epoch.ts";
import type { Share } from "../../epochs/shares.ts";
import { distinctSites, type Site } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import { type Host, within } from "../../network/host.ts";
import type { Reminders } from "../../proposer/memory.ts";

/** Keeps one run inside the platform's limit on calls. An alarm continues the work. */
const MOST_PUSHES = 150;

/** And more for each child of a split, which takes a few calls even when it has everything. */
const PUSHES_PER_CHILD = 12;

/** Two coordinators that each waited out a silent link at every try would overrule each other for ever. */
const FAILED_LINK_MS = 60_000;

/** The coordinator that a carry works for. */
export interface Coordinator {
  readonly site: Site;
  readonly failedLinks: Reminders;
}

/** Some replicas cannot reach the rest. Without any one of these groups, smallest first, the carry would be whole. */
export interface Rift {
  readonly kind: "rift";
  readonly groups: readonly (readonly string[])[];
}

/**
 * - `paused`: it has used up its calls, or has been asked to make way.
 * - `failed`: a node went away or has moved on, so the check must look again.
 */
export type Interruption = "paused" | "failed";

/** By replica: the sources of which it holds everything. */
type Holdings = ReadonlyMap<string, Set<string>>;

interface Leg {
  readonly from: Member;
  readonly to: Member[];
  readonly via?: Site;
}

/**
 * Gets data from replica to replica, for one change of epoch. Where two cannot reach each other it goes by way of a
 * third: whoever is sent all that a replica holds has also all that this replica had been sent before.
 * Where no third will do, the coordinator passes the messages on.
 */
export class Carrier {
  readonly #coordinator: Coordinator;
  readonly #host: Host;
  readonly #epoch: Epoch;
  /** Links that have failed are not waited for again, least of all while the shard is sealed. */
  readonly #broken = new Set<string>();
  readonly #children = new Set<number>();
  #pushes = 0;

  constructor(coordinator: Coordinator, host: Host, epoch: Epoch) {
    this.#coordinator = coordinator;
    this.#host = host;
    this.#epoch = epoch;
  }

  /** Gives every target all that every source holds now, or all of one child's share. */
  async carry(
    sources: readonly Member[],
    targets: readonly Member[],
    mustMakeWay: () => boolean,
    share?: Share,
  ): Promise<"carried" | Rift | Interruption> {
    if (share) this.#children.add(share.shard);
    const everyone = distinctSites([...sources, ...targets]);
    const holdings: Holdings = new Map(everyone.map(({ name }) => [name, new Set<string>()]));
    for (const { name } of sources) holdings.get(name)?.add(name);
    while (targets.some(({ name }) => holdings.get(name)?.size !== sources.length)) {
      const legs = this.#nextLegs(everyone, targets, holdings);
      if (legs === undefined) return riftOf(sources, targets, holdings);
      // What a sender gains during this step may come too late for its own receivers.
      const loads = legs.map(({ from }) => [...(holdings.get(from.name) ?? [])]);
      const ends = await Promise.all(legs.map((leg) => this.#push(leg, mustMakeWay, share)));
      for (const [index, reached] of ends.entries()) {
        if (typeof reached === "string") return reached;
        for (const name of reached) for (const source of loads[index] ?? []) holdings.get(name)?.add(source);
      }
    }
    return "carried";
  }

  /** The most direct step that gets anywhere. Links that failed in an earlier try at this change come last. */
  #nextLegs(everyone: readonly Member[], targets: readonly Member[], holdings: Holdings): Leg[] | undefined {
    const { site, failedLinks } = this.#coordinator;
    const isUntried = (link: string): boolean => !this.#broken.has(link);
    const isSound = (link: string): boolean => isUntried(link) && !failedLinks.has(link, this.#host.now());
    for (const isUsable of [isSound, isUntried]) {
      for (const [receivers, via] of [[targets], [everyone], [targets, site]] as const) {
        const legs = legsFor(everyone, receivers, holdings, via, isUsable);
        if (legs.length > 0) return legs;
      }
    }
    return undefined;
  }

  /** The receivers that now hold all that the sender held. */
  async #push({ from, to, via }: Leg, mustMakeWay: () => boolean, share?: Share): Promise<string[] | Interruption> {
    const reached: string[] = [];
    for (let targets = to; targets.length > 0; ) {
      if (this.#pushes++ > MOST_PUSHES + PUSHES_PER_CHILD * this.#children.size || mustMakeWay()) return "paused";
      const request = {
        type: "push",
        epoch: this.#epoch,
        source: from.incarnation ?? "",
        targets,
        itemise: true,
        via,
        share,
      } as const;
      // Longer than the sender itself waits for a silent target.
      const reply = await this.#whileItAnswers(
        from,
        ask(this.#host, from, request, 4 * this.#host.tuning.pollTimeoutMs),
      );
      if (reply === undefined || reply === "failed") return "failed";
      const progress = targets.map(({ name }) => (typeof reply === "string" ? reply : reply[name]));
      for (const [index, target] of targets.entries()) {
        if (progress[index] === "done") reached.push(target.name);
        else if (progress[index] !== "more") this.#break(linkOf(from, target, via));
      }
      targets = targets.filter((_, index) => progress[index] === "more");
    }
    return reached;
  }

  /** A push may rightly be slow, so a poll tells a sender that is at work from one that has gone. */
  async #whileItAnswers<T>(sender: Member, push: Promise<T | undefined>): Promise<T | undefined> {
    const { pollTimeoutMs } = this.#host.tuning;
    const poll = { type: "poll", epoch: this.#epoch, isCheck: false } as const;
    const ended = push.then((reply) => ({ reply }));
    for (;;) {
      const end = await within(this.#host, pollTimeoutMs / 2, ended);
      if (end) return end.reply;
      if ((await ask(this.#host, sender, poll, pollTimeoutMs)) === undefined) return undefined;
    }
  }

  #break(link: string): void {
    this.#host.trace("epoch.rerouted");
    this.#broken.add(link);
    this.#coordinator.failedLinks.set(link, this.#host.now(), FAILED_LINK_MS);
  }
}

/** For each receiver, enough senders to bring it whatever it can get now. The sources come first in `senders`. */
function legsFor(
  senders: readonly Member[],
  receivers: readonly Member[],
  holdings: Holdings,
  via: Site | undefined,
  isUsable: (link: string) => boolean,
): Leg[] {
  const legs = senders.map((from): Leg => ({ from, to: [], via }));
  for (const receiver of receivers) {
    const coming = new Set(holdings.get(receiver.name));
    for (const { from, to } of legs) {
      const news = [...(holdings.get(from.name) ?? [])].filter((source) => !coming.has(source));
      if (news.length === 0 || !isUsable(linkOf(from, receiver, via))) continue;
      to.push(receiver);
      for (const source of news) coming.add(source);
    }
  }
  return legs.filter(({ to }) => to.length > 0);
}

const linkOf = (from: Member, to: Member, via?: Site): string => `${from.name} ${to.name} ${via?.name}`;

/** Around each target: leave out the sources that it lacks, and the targets that lack what it has. */
function riftOf(sources: readonly Member[], targets: readonly Member[], holdings: Holdings): Rift {
  const heldBy = (name: string): Set<string> => holdings.get(name) ?? new Set();
  const groups = namesOf(targets).map((centre) => {
    const unheard = namesOf(sources).filter((source) => !heldBy(centre).has(source));
    const unreached = namesOf(targets).filter((other) => [...heldBy(centre)].some((held) => !heldBy(other).has(held)));
    return [...new Set([...unheard, ...unreached])];
  });
  return { kind: "rift", groups: groups.sort((a, b) => a.length - b.length) };
}
