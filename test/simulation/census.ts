import { copiesOf, type Epoch, includes, type Member, namesOf, ruleOf, seated } from "../../protocol/epochs/epoch.ts";
import { childrenOf, newSplitIn, owns } from "../../protocol/epochs/shares.ts";
import { type Site, shardOfSite } from "../../protocol/epochs/sites.ts";
import type { Report as NodeReport, Reply, Request } from "../../protocol/network/messages.ts";
import { TUNING } from "../../protocol/network/tuning.ts";
import { shardOf } from "../../protocol/values/keys.ts";
import type { Report } from "./findings.ts";
import { describeEpoch } from "./narrator.ts";
import type { Call, World } from "./world/world.ts";

/** The fields in which decided epochs travel. */
const EPOCH_FIELDS = ["epoch", "teach", "news", "known", "ancestor"] as const;

interface Shard {
  /** By number. */
  readonly decided: Epoch[];
  /** Every successor that has been proposed. */
  readonly proposed: Set<Epoch>;
  /** The latest epoch that a change quorum of its own has heard of. Until then, the one before it is still needed. */
  established: number;
}

const blankShard = (): Shard => ({ decided: [], proposed: new Set(), established: 0 });

/** Reads every message, to check the invariants on epochs and to judge which wipes the store can survive. */
export class Census {
  readonly requestTypes = new Set<string>(["read"]);
  readonly tally = { "epoch changes": 0, "identities lost": 0, "runs wiped beyond repair": 0 };
  /** `recover` forms an epoch that no quorum has elected. */
  expectsRecovery = false;
  /** The shards in which it has. */
  readonly recovered = new Set<number>();
  readonly #report: Report;
  /** By number, with holes where no split has made a shard. */
  readonly #shards: Shard[];
  #formedShards: number;
  readonly #patchesInPlace: boolean;
  readonly #checked = new WeakSet<Epoch>();
  /** Who has accepted each proposal, and who has heard of each epoch. */
  readonly #quorums = new Map<string, Set<string>>();
  readonly #incarnations = new Map<string, Set<string>>();
  /** By coordinator or founder, and then by shard: the latest epoch that it has answered with. */
  readonly #filed = new Map<string, number[]>();
  readonly #lost = new Set<string | null>();
  /** Shards in which a replica has served a request, and so knows its epoch. */
  readonly #serving = new Set<number>();

  constructor(world: World, shards: number, report: Report) {
    this.#report = report;
    this.#shards = Array.from({ length: shards }, blankShard);
    this.#formedShards = shards;
    this.#patchesInPlace = world.tuning.inlineBytes < TUNING.inlineBytes;
    world.observe({ sent: (call) => this.#sent(call), replied: (call, reply) => this.#replied(call, reply) });
  }

  /** Those that the store was formed with, and the children that their latest epochs name. */
  get shards(): number[] {
    const family = (shard: number): number[] => [
      shard,
      ...(this.latest(shard)?.splits ?? []).flatMap(({ children }) => children.flatMap((child) => family(child.shard))),
    ];
    return [...Array(this.#formedShards).keys()].flatMap(family).sort((a, b) => a - b);
  }

  get epochs(): Epoch[] {
    return this.shards.map((shard) => this.latest(shard));
  }

  /** For a store that a script has destroyed. It forms again with this count, in an epoch that nobody elects. */
  expectForming(shards: number): void {
    this.expectsRecovery = true;
    this.#formedShards = shards;
    for (let shard = 0; shard < shards; shard++) this.#shards[shard] ??= blankShard();
  }

  shardOf(key: string): number {
    return this.epochs.find((epoch) => epoch && owns(epoch, key))?.shard ?? shardOf(key, this.#formedShards);
  }

  /** Every epoch that has owned the key, from this number on. */
  epochsOf(key: string, number: number): Epoch[] {
    return this.#shards.flatMap(({ decided }) => decided.slice(number).filter((epoch) => owns(epoch, key)));
  }

  get isFormed(): boolean {
    return this.#serving.size === this.#formedShards;
  }

  /** Whether every shard has what it needs to heal itself. */
  get canSurvive(): boolean {
    return this.#canSurvive(this.#lost);
  }

  latest(shard: number): Epoch {
    return this.#shards[shard]?.decided.at(-1) as Epoch;
  }

  since(shard: number, number: number): Epoch[] {
    return this.#shards[shard].decided.slice(number);
  }

  /** The latest epoch that a coordinator or the founder is known to have on file, or -1. */
  filedAt({ name }: Site, shard: number): number {
    return this.#filed.get(name)?.[shard] ?? -1;
  }

  isLost({ incarnation }: Member): boolean {
    return this.#lost.has(incarnation);
  }

  /** Counts the node's identity as gone for good, unless that is more than the rule can survive. */
  tryToLose({ name }: Site): boolean {
    const incarnations = this.#incarnations.get(name) ?? new Set();
    if (!this.#canSurvive(new Set([...this.#lost, ...incarnations]))) return false;
    for (const incarnation of incarnations) this.#lost.add(incarnation);
    this.#filed.delete(name);
    this.tally["identities lost"] += Number(this.#incarnations.delete(name));
    return true;
  }

  /** Counts the node's identity as gone for good, whatever comes of that. */
  lose({ name }: Site): void {
    for (const incarnation of this.#incarnations.get(name) ?? []) this.#lost.add(incarnation);
    this.#incarnations.delete(name);
  }

  #canSurvive(lost: ReadonlySet<string | null>): boolean {
    const survives = (epoch: Epoch): boolean => {
      const left = seated([...epoch.replicas, ...epoch.voters]).filter(({ incarnation }) => !lost.has(incarnation));
      const lostReplicas = epoch.replicas.filter(({ incarnation }) => lost.has(incarnation)).length;
      const keepsAHolder = !this.#patchesInPlace || epoch.config.mode === "register" || lostReplicas < copiesOf(epoch);
      return keepsAHolder && ruleOf(epoch).canChange(new Set(namesOf(left)));
    };
    return this.#shards.every(({ decided, proposed, established }) => {
      const pending = [...proposed].filter(({ number }) => number >= decided.length);
      return decided.slice(established).every(survives) && pending.flatMap(withChildren).every(survives);
    });
  }

  #sent({ to, request }: Call): void {
    this.requestTypes.add(request.type);
    this.#scan(request);
    if (request.type === "elect") this.#shards[request.successor.shard].proposed.add(request.successor);
    if (to.role === "witness" && !["poll", "seal", "elect"].includes(request.type)) {
      this.#report("safety", `the witness ${to.name} was sent "${request.type}", which is about user data`);
    }
  }

  #replied({ to, request }: Call, reply: Reply<Request>): void {
    if (typeof reply !== "object" || reply === null) return;
    this.#scan(reply);
    if ("body" in reply && shardOfSite(to) < this.#formedShards) this.#serving.add(shardOfSite(to));
    if ("state" in reply && reply.state === "done" && reply.epoch) {
      this.#filed.set(
        to.name,
        Object.assign(this.#filed.get(to.name) ?? [], { [reply.epoch.shard]: reply.epoch.number }),
      );
    }
    if (!("incarnation" in reply)) return;
    this.#incarnations.set(to.name, (this.#incarnations.get(to.name) ?? new Set<string>()).add(reply.incarnation));
    if (request.type === "elect") this.#countVote(to, request, reply);
    if (request.type !== "poll" || request.epoch === null) return;
    const { shard, number } = request.epoch;
    if (this.#joins(`${shard}/${number}`, request.epoch, to, reply)) {
      this.#shards[shard].established = Math.max(this.#shards[shard].established, number);
    }
  }

  /** Adds a node that is a member in this epoch to a named set, and says whether that set is a change quorum. */
  #joins(name: string, epoch: Epoch, node: Site, { incarnation, news }: NodeReport): boolean {
    if (news !== null || !includes([...epoch.replicas, ...epoch.voters], node.name, incarnation)) return false;
    const nodes = (this.#quorums.get(name) ?? new Set<string>()).add(node.name);
    this.#quorums.set(name, nodes);
    return ruleOf(epoch).canChange(nodes);
  }

  /** A successor is decided the moment a change quorum has accepted it, whether or not anybody hears of that. */
  #countVote(voter: Site, { epoch, ballot, successor }: Request & { type: "elect" }, reply: NodeReport): void {
    if (reply.vote?.accepted?.ballot !== ballot) return;
    if (this.#joins(`${epoch.shard}/${epoch.number}/${ballot}`, epoch, voter, reply)) this.#decided(successor, true);
  }

  #scan(message: object): void {
    for (const field of EPOCH_FIELDS) {
      const epoch = (message as Record<string, unknown>)[field];
      if (typeof epoch === "object" && epoch !== null) this.#decided(epoch as Epoch, false);
    }
  }

  #decided(epoch: Epoch, isElected: boolean): void {
    if (epoch.number < 0 || this.#checked.has(epoch)) return;
    this.#checked.add(epoch);
    const split = newSplitIn(epoch);
    for (const child of split ? childrenOf(split) : []) {
      this.#shards[child.shard] ??= blankShard();
      this.#decided(child, true);
    }
    if (this.#shards[epoch.shard] === undefined) {
      this.#report("safety", `${describeEpoch(epoch)} is of a shard that no split has made`);
      return;
    }
    const { decided } = this.#shards[epoch.shard];
    const earlier = decided[epoch.number];
    if (earlier === undefined) {
      if (epoch.number > decided.length && epoch.number !== epoch.birth?.shared.number) this.recovered.add(epoch.shard);
      decided[epoch.number] = epoch;
      if (epoch.number === 0) return;
      this.tally["epoch changes"]++;
      if (!isElected && !this.expectsRecovery) this.#report("safety", `${describeEpoch(epoch)} circulates unelected`);
    } else if (JSON.stringify(earlier) !== JSON.stringify(epoch)) {
      this.#report("safety", `two epochs have one number: ${describeEpoch(earlier)} and ${describeEpoch(epoch)}`);
    }
  }
}

function withChildren(epoch: Epoch): Epoch[] {
  const split = newSplitIn(epoch);
  return [epoch, ...(split ? childrenOf(split) : [])];
}
