import { type Epoch, namesOf, seated } from "../epochs/epoch.ts";
import type { Acceptance } from "../network/messages.ts";
import type { Proposal } from "./judge.ts";
import type { Unsent } from "./memory.ts";

/** Follows an accept beyond its quorum. A notice that has not left yet learns when the last replica has the record. */
export class Spread {
  readonly notices: readonly Unsent[];
  readonly #unheard: Set<string>;
  /** The items that some replica has not applied. */
  readonly #lacking = new Set<number>();

  constructor(epoch: Epoch, proposals: readonly Proposal[]) {
    this.#unheard = new Set(namesOf(seated(epoch.replicas)));
    this.notices = proposals.map(({ job, ballot }) => ({ notice: { key: job.key, ballot }, heldSinceMs: null }));
  }

  note(replica: string, acceptances: readonly Acceptance[]): void {
    this.#unheard.delete(replica);
    for (const [index, unsent] of this.notices.entries()) {
      if (acceptances[index] !== "applied") this.#lacking.add(index);
      if (this.#unheard.size > 0) continue;
      unsent.heldSinceMs = null;
      if (!this.#lacking.has(index)) unsent.notice = { ...unsent.notice, everywhere: true };
    }
  }

  /** Holds the notices, if all who have yet to answer are expected to. */
  holdFor(expected: readonly string[], nowMs: number): void {
    if (this.#unheard.size === 0 || ![...this.#unheard].every((name) => expected.includes(name))) return;
    for (const unsent of this.notices) unsent.heldSinceMs = nowMs;
  }
}
