import { type Epoch, leaseMsOf } from "../../../epochs/epoch.ts";
import type { LeaseReport, Message, View } from "../../../network/messages.ts";
import type { Parts } from "../outbound.ts";
import { Lease } from "./lease.ts";

/** Decides whether a replica's reply may stand in for a read quorum's. */
export class LocalReads {
  readonly #name: string;
  readonly #parts: Parts;
  #lease: Lease | null = null;
  #reads = 0;
  #localReads = 0;

  constructor(name: string, parts: Parts) {
    this.#name = name;
    this.#parts = parts;
  }

  /** Undefined without a lease. It must run in the same step that made the views. */
  coverRead(epoch: Epoch, { items }: Message<"read">, views: readonly View[]): boolean | undefined {
    return this.#cover(epoch, ({ doubts }) => {
      if (items.some(({ key }) => doubts.has(key))) return "lease.doubted";
      return views.every(isCertain) ? "lease.read" : "lease.unsure";
    });
  }

  /** A scan need only miss no key. The router reads those whose views leave it unsure. */
  coverScan(epoch: Epoch, { prefix }: Message<"scan">): boolean | undefined {
    return this.#cover(epoch, ({ doubts }) => (doubts.hasUnder(prefix) ? "lease.doubted" : "lease.read"));
  }

  /** For when records may have been lost, since a doubt that they ended is forgotten. */
  giveUp(): void {
    this.#lease = null;
  }

  report(epoch: Epoch | null): { readonly lease?: LeaseReport } {
    const lease = epoch && this.#leaseIn(epoch);
    if (!lease) return {};
    const { voter } = this.#parts;
    const held = voter.isAmong("replicas") && !voter.sealed && lease.isHeld();
    return { lease: { held, reads: this.#reads, localReads: this.#localReads } };
  }

  #cover(epoch: Epoch, judge: (lease: Lease) => "lease.read" | "lease.doubted" | "lease.unsure"): boolean | undefined {
    const lease = this.#leaseIn(epoch);
    if (lease === null) return undefined;
    const verdict = lease.isHeld() ? judge(lease) : null;
    this.#reads += 1;
    lease.noteRead();
    if (verdict === null) return undefined;
    this.#parts.host.trace(verdict);
    if (verdict === "lease.read") this.#localReads += 1;
    return verdict === "lease.read";
  }

  /** A lease ends with its epoch. */
  #leaseIn(epoch: Epoch): Lease | null {
    if (this.#lease?.epoch === epoch && !this.#lease.isSpent) return this.#lease;
    const leaseMs = leaseMsOf(epoch);
    this.#lease = leaseMs === null ? null : new Lease(this.#name, this.#parts, epoch, leaseMs);
    return this.#lease;
  }
}

/** A mark stands for a higher record. One that is not settled may yet lose, or be unknown to another holder. */
function isCertain({ record, settled, mark }: View): boolean {
  return mark === null && (record === null || settled);
}
