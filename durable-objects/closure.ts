import type { CallError } from "../protocol/network/call-errors.ts";
import type { Leads } from "../protocol/nodes/leads.ts";

const LEADS_KEY = "closed";
const PROGRESS_KEY = "progress";

const CLOSED = "This store is being destroyed. If nobody is at it, finish with: coterie destroy STORE";

/** The note that a node keeps while its store is destroyed. Without it, the others would take it for wiped and refill it. */
export class Closure {
  /** Null while the node is open. It never changes within an instance, since closing and releasing both end that. */
  readonly leads: Leads | null;
  readonly #kv: SyncKvStorage;

  constructor({ kv }: DurableObjectStorage) {
    this.#kv = kv;
    this.leads = kv.get<Leads>(LEADS_KEY) ?? null;
  }

  close(leads: Leads): void {
    this.#kv.put(LEADS_KEY, leads);
  }

  requireOpen(): void {
    if (this.leads !== null) throw Object.assign(new Error(CLOSED), { misconfigured: true } satisfies CallError);
  }

  get progress(): unknown {
    return this.#kv.get(PROGRESS_KEY);
  }

  saveProgress(progress: unknown): void {
    if (this.leads === null) throw new Error("Another request has finished destroying the store meanwhile.");
    this.#kv.put(PROGRESS_KEY, progress);
  }
}
