import type { Epoch, Member } from "../../epochs/epoch.ts";
import { ask } from "../../network/ask.ts";
import { type Host, sleep } from "../../network/host.ts";
import type { Report } from "../../network/messages.ts";
import type { Reports } from "./reports.ts";

/**
 * Waits until the sealed replicas have grants to none but each other. They give no more, so it takes a lease at most.
 * Each makes sure of this itself before it elects, and so giving up early is safe.
 */
export async function outlastGrants(host: Host, epoch: Epoch, sealed: Reports): Promise<void> {
  const { leasePollMs, pollTimeoutMs } = host.tuning;
  const isFree = (report: Report | undefined): boolean =>
    (report?.replica?.leases ?? []).every((name) => sealed.has(name));
  const outlast = async (replica: Member): Promise<void> => {
    let report = sealed.get(replica.name);
    for (let leftMs = 2 * (epoch.config.leaseMs ?? 0); leftMs > 0 && !isFree(report); leftMs -= leasePollMs) {
      host.trace("epoch.awaited-lease");
      await sleep(host, leasePollMs / 2);
      report = await ask(host, replica, { type: "poll", epoch, isCheck: false }, pollTimeoutMs);
    }
  };
  await Promise.all(epoch.replicas.map(outlast));
}

/** The survivors are no quorum, so a holder may have had its grants from replicas that are lost. */
export async function outlastAnyLease(host: Host, epochs: readonly Epoch[]): Promise<void> {
  const longestMs = Math.max(...epochs.map(({ config }) => config.leaseMs ?? 0));
  if (longestMs > 0) await sleep(host, longestMs);
}
