import { type Epoch, includes, UNKNOWN_EPOCH, WIRE_VERSION } from "../epochs/epoch.ts";
import { isUndoneBy } from "../epochs/shares.ts";
import { shardOfSite } from "../epochs/sites.ts";
import type { Host } from "../network/host.ts";
import type { Message, Report, Vote } from "../network/messages.ts";
import { type Ballot, randomId } from "../values/ballot.ts";
import type { Cells } from "./cells.ts";

interface State {
  readonly incarnation: string;
  readonly epoch: Epoch | null;
  readonly vote: Vote | null;
}

/** What a node does about its data when it adopts an epoch. It runs before the epoch is stored. */
export type OnAdopt = (epoch: Epoch, previous: Epoch | null, standing: "replica" | "outside" | "retired") => void;

/** The part that replicas and witnesses share: an identity, an epoch, and a Paxos vote on the next epoch. */
export class Voter {
  readonly #name: string;
  readonly #shard: number;
  readonly #host: Host;
  readonly #cells: Cells;
  readonly #onAdopt: OnAdopt;
  #state: State;

  constructor(name: string, host: Host, cells: Cells, onAdopt: OnAdopt = () => {}) {
    this.#name = name;
    this.#shard = shardOfSite({ name });
    this.#host = host;
    this.#cells = cells;
    this.#onAdopt = onAdopt;
    // The incarnation lives and dies with the rest of the state, so a node that has forgotten is a stranger.
    this.#state =
      cells.get<State>("voter") ?? this.#store({ incarnation: randomId(host.random), epoch: null, vote: null });
  }

  get incarnation(): string {
    return this.#state.incarnation;
  }

  /** While a split is filling this node, it is the parent shard's. */
  get epoch(): Epoch | null {
    return this.#state.epoch;
  }

  /** What routers and coordinators may be told. */
  get ownEpoch(): Epoch | null {
    const { epoch } = this.#state;
    return epoch?.shard === this.#shard ? epoch : null;
  }

  /** A replica that has voted serves no more reads or writes in its epoch. */
  get sealed(): boolean {
    return this.#state.vote !== null;
  }

  isAmong(role: "replicas" | "voters"): boolean {
    return includes(this.epoch?.[role] ?? [], this.#name, this.incarnation);
  }

  adopt(epoch: Epoch | null | undefined): void {
    if (epoch?.shard === this.#shard) this.#enter(epoch);
  }

  /** For a carry, which may be the parent's. A shard that has been born stays so, unless a recovery has undone that. */
  follow(epoch: Epoch): void {
    const { ownEpoch } = this;
    if (epoch.shard === this.#shard || ownEpoch === null || isUndoneBy(epoch, ownEpoch)) this.#enter(epoch);
  }

  #enter(epoch: Epoch): void {
    if (epoch.number <= (this.epoch?.number ?? UNKNOWN_EPOCH)) return;
    const isRetired = epoch.retired.some(({ name }) => name === this.#name);
    const isReplica = includes(epoch.replicas, this.#name, this.incarnation);
    this.#onAdopt(epoch, this.epoch, isRetired ? "retired" : isReplica ? "replica" : "outside");
    if (isRetired) this.#host.trace("node.retired", { node: this.#name, epoch: epoch.number });
    // A retired node keeps the epoch, which tells routers where the shard went.
    const incarnation = isRetired ? randomId(this.#host.random) : this.incarnation;
    this.#state = this.#store({ incarnation, epoch, vote: null });
  }

  handle(request: Message<"poll" | "seal" | "elect">): Omit<Report, "replica"> {
    this.adopt(request.epoch);
    const isCurrent = this.ownEpoch?.number === request.epoch?.number;
    if (request.type !== "poll" && isCurrent && (this.isAmong("replicas") || this.isAmong("voters"))) {
      this.#vote(request.ballot, request.type === "elect" ? request.successor : null);
    }
    const news = isCurrent ? null : this.ownEpoch;
    return { incarnation: this.incarnation, wire: WIRE_VERSION, news, vote: this.#state.vote };
  }

  #vote(ballot: Ballot, successor: Epoch | null): void {
    const { vote } = this.#state;
    if (vote !== null && ballot < vote.promise) return;
    const accepted = successor === null ? (vote?.accepted ?? null) : { ballot, successor };
    this.#state = this.#store({ ...this.#state, vote: { promise: ballot, accepted } });
  }

  #store(state: State): State {
    this.#cells.set("voter", state);
    return state;
  }
}
