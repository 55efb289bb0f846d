import { type Epoch, seated } from "../epochs/epoch.ts";
import type { Acceptance, Notice } from "../network/messages.ts";
import type { Proposal } from "./judge.ts";

/** Follows an accept beyond its quorum. A notice that has not left yet learns when the last replica has the record. */
export class Spread {
  readonly #unheard: Set<string>;
  readonly #notices: { -readonly [Field in keyof Notice]: Notice[Field] }[];
  /** The items that some replica has not applied. */
  readonly #lacking = new Set<number>();

  constructor(epoch: Epoch, proposals: readonly Proposal[]) {
    this.#unheard = new Set(seated(epoch.replicas).map(({ name }) => name));
    this.#notices = proposals.map(({ job, ballot }) => ({ key: job.key, ballot }));
  }

  note(replica: string, acceptances: readonly Acceptance[]): void {
    this.#unheard.delete(replica);
    for (const [index, notice] of this.#notices.entries()) {
      if (acceptances[index] !== "applied") this.#lacking.add(index);
      if (this.#unheard.size === 0 && !this.#lacking.has(index)) notice.everywhere = true;
    }
  }

  notice(index: number): Notice {
    return this.#notices[index] as Notice;
  }

  /** Whether these are all the replicas that have yet to answer. */
  mayComplete(stragglers: readonly string[]): boolean {
    return stragglers.length > 0 && stragglers.length === this.#unheard.size;
  }
}
