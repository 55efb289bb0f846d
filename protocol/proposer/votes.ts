import { copiesOf, type Epoch, ruleOf } from "../epochs/epoch.ts";
import type { Acceptance, DataReply, Granting } from "../network/messages.ts";
import { type Ballot, highest, NO_BALLOT } from "../values/ballot.ts";
import { acknowledgesPatch, type Proposal } from "./judge.ts";

/**
 * - `leased`: it wins once the lease holders that have not answered either have the record or have lost their grants.
 * - `pending`: it needs the replicas that have not answered.
 */
export type Standing = "won" | "leased" | "pending" | "lost";

/** The replies to one accept, and what they make of each proposal. */
export class Votes {
  readonly #epoch: Epoch;
  readonly #proposals: readonly Proposal[];
  readonly #acceptances = new Map<string, readonly Acceptance[]>();
  /** By replica: the holders that it has had a grant to ever since it answered. A later grant names the record. */
  readonly #leases = new Map<string, readonly string[]>();

  constructor(epoch: Epoch, proposals: readonly Proposal[]) {
    this.#epoch = epoch;
    this.#proposals = proposals;
  }

  get standings(): Standing[] {
    return this.#proposals.map((proposal, index) => this.#standing(proposal, index));
  }

  /** The holders that have been named and have not answered. */
  get silentHolders(): string[] {
    return [...new Set([...this.#leases.values()].flat())].filter((holder) => !this.#acceptances.has(holder));
  }

  grantorsTo(holders: readonly string[]): string[] {
    return [...this.#leases].filter(([, named]) => named.some((name) => holders.includes(name))).map(([name]) => name);
  }

  add(replica: string, { items, leases }: DataReply<"accept">): void {
    if (this.#acceptances.has(replica)) return;
    this.#acceptances.set(replica, items);
    if (leases) this.#leases.set(replica, leases);
  }

  /** For the reply to a message that left after the replica's acceptance had come. */
  update(replica: string, { leases = [] }: Granting): void {
    this.#leases.set(replica, this.#leases.get(replica)?.filter((holder) => leases.includes(holder)) ?? []);
  }

  rival(index: number): Ballot {
    const rivals = Array.from(this.#acceptances.values(), (items) => items[index]);
    return rivals.reduce<Ballot>((top, item) => (typeof item === "object" ? highest(top, item.rival) : top), NO_BALLOT);
  }

  #standing({ change, verdict, item }: Proposal, index: number): Standing {
    const epoch = this.#epoch;
    const acceptance = (name: string): Acceptance | undefined => this.#acceptances.get(name)?.[index];
    // What would be so, if the replicas and the holders that have not answered gave these answers.
    const wins = (ofReplicas?: Acceptance, ofHolders?: Acceptance): boolean => {
      const applied = (name: string): boolean => (acceptance(name) ?? ofReplicas) === "applied";
      const holderHas = (name: string): boolean => typeof (acceptance(name) ?? ofHolders) === "string";
      const counts = (name: string): boolean =>
        typeof (acceptance(name) ?? ofReplicas) === "string" && (this.#leases.get(name)?.every(holderHas) ?? true);
      if (!ruleOf(epoch).canWrite({ has: counts })) return false;
      if ("holders" in item) return item.holders.every(applied);
      const copies = epoch.replicas.filter(({ name }) => applied(name)).length;
      return copies >= copiesOf(epoch) || !acknowledgesPatch(change, verdict);
    };
    if (wins()) return "won";
    if (wins(undefined, "applied")) return "leased";
    return wins("applied", "applied") ? "pending" : "lost";
  }
}
