import type { StoreConfig } from "../protocol/epochs/config.ts";
import { presumedEpoch, readsNeedFlags } from "../protocol/epochs/epoch.ts";
import { TUNING } from "../protocol/network/tuning.ts";
import { suitsSpeculation } from "../protocol/proposer/prospects.ts";
import { leasedReads } from "./leases.ts";
import { MEASURED, type Usage } from "./measured.ts";
import { type ByOperation, byOperation } from "./model.ts";
import { priceOf, total } from "./prices.ts";
import { type Share, trafficShares } from "./traffic.ts";

export interface Workload {
  readonly operationsPerSecond: number;
  /** The share of operations that are reads. */
  readonly readShare: number;
}

export interface Cost {
  /** Of one operation, background work included. */
  readonly usage: ByOperation<Usage>;
  readonly dollarsPerMillion: ByOperation & { readonly mixed: number };
}

export function costOf(config: StoreConfig, { operationsPerSecond, readShare }: Workload): Cost {
  const replicas = config.replicas.length;
  const writesPerSecond = (operationsPerSecond * (1 - readShare)) / config.shards;
  // The writes that come before a replica's alarm rings share the pass.
  const delaySeconds = (TUNING.propagateDelayMs / 1000) * Math.max(1, replicas / 6);
  // Writes that reach every replica need a pass only now and then, to refresh the cursors.
  const writesPerPass = Math.max(1 + writesPerSecond * delaySeconds, isClean(config) ? TUNING.checkpointChanges : 1);
  const plain = usageOf(config, replicas / writesPerPass);
  const readsAtEach = (operationsPerSecond * readShare) / config.shards / replicas;
  const usage = config.localReads ? { ...plain, read: leasedReads(config)(readsAtEach).usage } : plain;
  const { read, write } = byOperation((operation) => priceOf(usage[operation]));
  return { usage, dollarsPerMillion: { read, write, mixed: readShare * read + (1 - readShare) * write } };
}

/** Scales what was measured for one replica by the number that play each part. */
export function usageOf(config: StoreConfig, passesPerWrite: number): ByOperation<Usage> {
  const shares = trafficShares(config);
  const sumOf = (part: keyof Share): number => shares.reduce((sum, share) => sum + share[part], 0);
  const [replicas, asked, accepting, settling] = [shares.length, sumOf("asked"), sumOf("accepts"), sumOf("settles")];
  const epoch = presumedEpoch(config, 0);
  const isRegister = config.mode === "register";
  const searches = readsNeedFlags(epoch);
  const speculates = suitsSpeculation(epoch);
  const copying = shares.reduce((sum, share) => sum + (1 - share.accepts), 0);
  return {
    read: total([asked, MEASURED.read]),
    write: total(
      [speculates ? 0 : asked, isRegister ? MEASURED.read : MEASURED.prepare],
      [accepting, MEASURED.accept],
      [isRegister ? settling : accepting, isClean(config) ? MEASURED.settle : MEASURED.flag],
      [isRegister ? accepting - settling : 0, MEASURED.lateSettle],
      [speculates && searches ? replicas : 0, MEASURED.reminder],
      [isClean(config) ? 0 : replicas * (replicas - 1), MEASURED.mention],
      [copying, MEASURED.copy],
      [searches ? replicas : 0, MEASURED.flagSearch],
      [passesPerWrite, MEASURED.pass],
      [searches ? passesPerWrite : 0, MEASURED.searchPlace],
      [speculates && searches ? passesPerWrite : 0, MEASURED.reminderAlarm],
      [passesPerWrite * (replicas - 1), MEASURED.offer],
      [copying > 0 ? passesPerWrite : 0, MEASURED.deliveries],
    ),
  };
}

/** Whether replicas learn that a write has reached them all, and so do not pass it on. */
function isClean(config: StoreConfig): boolean {
  return config.mode === "consensus" && !readsNeedFlags(presumedEpoch(config, 0));
}
