import { type Epoch, includes, type Member, namesOf, ruleOf, seated } from "../../epochs/epoch.ts";
import { childrenOf, newSplitIn, type Share, shareOf } from "../../epochs/shares.ts";
import { ask } from "../../network/ask.ts";
import type { Host } from "../../network/host.ts";
import type { KeyedView, Message, Report, Vote } from "../../network/messages.ts";
import { byKey, highestOf } from "../../network/views.ts";
import { type Ballot, ballotOf, bidOf, highest, NO_BALLOT, randomId, roundOf } from "../../values/ballot.ts";
import { asRound, laterRound, roundAfter } from "../../values/time.ts";
import { Carrier, type Coordinator, type Interruption, type Rift } from "./carry.ts";
import { outlastAnyLease, outlastGrants } from "./leases.ts";
import { askAll, membersIn, newsIn, type Reports } from "./reports.ts";

/** `blocked`: a patched value exists only on replicas that do not answer. Another coordinator's stepping in is `failed`. */
export type Setback = "blocked" | Interruption | Rift;

/** One change of epoch: Paxos on "the epoch after this one", with the data carried over between its two phases. */
export class Transition {
  readonly epoch: Epoch;
  readonly #host: Host;
  readonly reports: Reports;
  /** A recovery takes whoever answers for a quorum, and whatever any of them holds for the data. */
  readonly #survivors: readonly Member[] | null;
  readonly #carrier: Carrier;

  constructor(
    coordinator: Coordinator,
    host: Host,
    epoch: Epoch,
    reports: Reports,
    survivors: readonly Member[] | null = null,
  ) {
    this.#host = host;
    this.epoch = epoch;
    this.reports = reports;
    this.#survivors = survivors;
    this.#carrier = new Carrier(coordinator, host, epoch);
  }

  get isRecovery(): boolean {
    return this.#survivors !== null;
  }

  /** Does nearly all of the carry while traffic still flows, so that the pause depends on the lag and not on the data. */
  async warmUp(next: Epoch, mustMakeWay: () => boolean): Promise<Setback | null> {
    const sources = this.#sources(membersIn(this.epoch, this.reports));
    const isJoiner = ({ name, incarnation }: Member): boolean => !includes(this.epoch.replicas, name, incarnation);
    // From one source first, or each would send the joiners everything.
    for (const { targets, share } of heirsOf(next)) {
      const first = await this.#carrier.carry(sources.slice(0, 1), targets.filter(isJoiner), mustMakeWay, share);
      if (first === "paused" || first === "failed") return first;
    }
    for (const { targets, share } of heirsOf(next)) {
      const rest = await this.#carrier.carry(sources, targets, mustMakeWay, share);
      if (rest !== "carried") return rest;
    }
    this.#host.trace("epoch.warmed");
    return null;
  }

  /** Returns the epoch that was decided, which may be another coordinator's. `next` is null if we have none to offer. */
  async decide(next: Epoch | null): Promise<Epoch | Setback> {
    const host = this.#host;
    const { epoch } = this;
    const isBegun = membersIn(epoch, this.reports, ({ vote }) => vote !== null).size > 0;
    // Sealing for a change that cannot finish would stop every key for the sake of one.
    const doubt = isBegun ? null : await this.checkMarks(this.reports);
    if (doubt) return doubt;

    const seen = Array.from(this.reports.values(), ({ vote }) => vote?.promise ?? NO_BALLOT).reduce(highest, NO_BALLOT);
    const ballot = ballotOf(
      0,
      bidOf(laterRound(asRound(host.now()), roundAfter(roundOf(seen))), randomId(host.random)),
    );
    const sealed = await this.#vote(
      { type: "seal", epoch, ballot },
      ({ vote }) => vote?.promise === ballot,
      host.tuning.pollGraceMs,
    );
    if (!(sealed instanceof Map)) return sealed;
    host.trace("epoch.sealed");

    const successor = this.#inherited(sealed) ?? next;
    if (successor === null) return "blocked";
    if (successor === next) {
      // The marks come first: a copy could clear one after its replica had been carried.
      const carried = (await this.checkMarks(sealed)) ?? (await this.#carryToHeirs(this.#sources(sealed), next));
      if (carried !== "carried") return carried;
      host.trace("epoch.carried");
    }

    if (this.#survivors) await outlastAnyLease(host, [epoch, successor]);
    await outlastGrants(host, epoch, sealed);
    const elected = await this.#vote(
      { type: "elect", epoch, ballot, successor, sealed: [...sealed.keys()] },
      ({ vote }) => vote?.accepted?.ballot === ballot,
      0,
    );
    if (!(elected instanceof Map)) return elected;
    host.trace("epoch.accepted");
    return successor;
  }

  async #carryToHeirs(sources: readonly Member[], next: Epoch): Promise<"carried" | Setback> {
    const ends = await Promise.all(
      heirsOf(next).map(({ targets, share }) => this.#carrier.carry(sources, targets, () => false, share)),
    );
    return ends.find((end) => end !== "carried") ?? "carried";
  }

  /** Whether the highest record among these replicas is the right one for every key that has a mark. */
  async checkMarks(reports: Reports): Promise<Setback | null> {
    if (this.#survivors) return null;
    const { epoch } = this;
    const sources = this.#sources(membersIn(epoch, reports));
    const present = namesOf(sources);
    const views = async (
      from: readonly Member[],
      keys: string[] | null,
    ): Promise<Map<string, readonly KeyedView[]> | null> => {
      const request = (source: Member): Message<"marks"> => ({
        type: "marks",
        epoch,
        source: source.incarnation ?? "",
        present,
        keys,
      });
      const replies = await Promise.all(
        from.map((source) => ask(this.#host, source, request(source), this.#host.tuning.pollTimeoutMs)),
      );
      return replies.every(Boolean) ? new Map(from.map(({ name }, index) => [name, replies[index] ?? []])) : null;
    };
    const orphans = await views(
      sources.filter(({ name }) => reports.get(name)?.replica?.marked),
      null,
    );
    if (orphans === null) return "failed";
    const keys = [...new Set([...orphans.values()].flat().map(({ key }) => key))];
    if (keys.length === 0) return null;
    const all = await views(sources, keys);
    if (all === null) return "failed";
    return byKey(all).every((ofKey) => highestOf(epoch, ofKey) !== null) ? null : "blocked";
  }

  /** The reports of a change quorum that agreed, or a later epoch that someone has shown. */
  async #vote(
    request: Message<"seal" | "elect">,
    agrees: (report: Report) => boolean,
    graceMs: number,
  ): Promise<Map<string, Report> | Epoch | "failed"> {
    const { epoch } = this;
    const live = membersIn(epoch, this.reports);
    const voters = [...epoch.replicas, ...epoch.voters].filter(({ name }) => live.has(name));
    const isQuorum = (reports: Reports): boolean => {
      const agreed = membersIn(epoch, reports, agrees);
      return this.#survivors ? agreed.size === live.size : ruleOf(epoch).canChange(agreed);
    };
    const reports = await askAll(this.#host, voters, request, isQuorum, graceMs);
    const news = newsIn(reports);
    if (news) return news;
    const agreed = membersIn(epoch, reports, agrees);
    if (isQuorum(reports)) return new Map([...reports].filter(([name]) => agreed.has(name)));
    if (agreed.size < membersIn(epoch, reports).size) this.#host.trace("epoch.preempted");
    return "failed";
  }

  /** A successor that may have been decided already. Its proposer has carried the data to it. */
  #inherited(sealed: Reports): Epoch | null {
    let best: NonNullable<Vote["accepted"]> | null = null;
    for (const { vote } of sealed.values()) {
      const ballot: Ballot = best?.ballot ?? NO_BALLOT;
      if (vote?.accepted && vote.accepted.ballot > ballot) best = vote.accepted;
    }
    // Survivors are no quorum, so they cannot speak for the very next number.
    if (best === null || (this.#survivors && best.successor.number === this.epoch.number + 1)) return null;
    this.#host.trace("epoch.inherited");
    return best.successor;
  }

  #sources(among: { has(name: string): boolean }): readonly Member[] {
    return this.#survivors ?? this.epoch.replicas.filter(({ name }) => among.has(name));
  }
}

/** Who must be given the data: the successor's replicas, and if it splits, each child's. */
function heirsOf(next: Epoch): { readonly targets: Member[]; readonly share?: Share }[] {
  const split = newSplitIn(next);
  const children = split ? childrenOf(split) : [];
  return [
    ...children.map((child) => ({ targets: seated(child.replicas), share: shareOf(child) })),
    { targets: seated(next.replicas) },
  ];
}
