import { NO_STAMP, type Stamp } from "../values/time.ts";
import type { StoreConfig } from "./config.ts";
import type { QuorumRule } from "./quorums/rule.ts";
import { fewestReplicas, quorumRule, type Shape, shapeFor } from "./quorums/shape.ts";
import { replicaSites, type Site } from "./sites.ts";

/** A node's identity. A null incarnation is a vacant seat: it keeps a static rule's shape and never counts. */
export interface Member extends Site {
  readonly incarnation: string | null;
  /** The wire version that it spoke when the epoch was formed, if that was above 1. */
  readonly wire?: number;
}

/** Raise this when the release before would misread a message. A node also serves the version before its own. */
export const WIRE_VERSION = 2;

export interface EpochChange {
  readonly epoch: number;
  readonly atMs: number;
  readonly reason: string;
}

/** The latest purge: tombstones last written before `beforeMs`, in an epoch below `epoch`, may be gone. */
export interface Purge {
  readonly epoch: number;
  readonly beforeMs: Stamp;
}

/**
 * The latest restore. A shard still serves while it is `announced`, is `closed` while it is checked for being empty,
 * and serves again once it is `done`.
 */
export interface Restore {
  readonly backup: string;
  readonly stage: "announced" | "closed" | "loading" | "done";
  /** The epoch in which loading began. It is above every version in the backup. */
  readonly epoch?: number;
}

/** What a restore wants of the successor of epoch number `of`. */
export interface Amendment {
  readonly of: number;
  readonly restore?: Restore;
}

/** What differs between the shards that one split makes. */
export type Seats = Pick<Epoch, "shard" | "shape" | "replicas" | "voters">;

/** One multiplication of a shard's count. It holds its children's first epochs, with what they share said once. */
export interface Split {
  /** The count before it. */
  readonly from: number;
  readonly shared: Omit<Epoch, keyof Seats | "splits" | "birth">;
  readonly children: readonly Seats[];
}

/** Who holds one shard, and by which rule. Only decided epochs circulate. */
export interface Epoch {
  readonly number: number;
  readonly shard: number;
  /** The declaration that this epoch follows, but with the count of shards that this one has split to so far. */
  readonly config: StoreConfig;
  readonly shape: Shape;
  /** Highest first, as are the voters. */
  readonly replicas: readonly Member[];
  /** Nodes that vote on the next epoch and serve no data: witnesses, or the replicas that `robust` excluded. */
  readonly voters: readonly Member[];
  /** Nodes that are no longer needed. Each frees its storage as it adopts this epoch. */
  readonly retired: readonly Site[];
  readonly purge: Purge;
  /** The latest epoch that `recover` formed or that ended a restore. Writes from before it may have been lost. */
  readonly recovered?: number;
  readonly restore?: Restore;
  /** The count that the store was formed with, once this shard has another. */
  readonly formedShards?: number;
  /** The splits of this shard, oldest first, and the one that made it. */
  readonly splits?: readonly Split[];
  readonly birth?: Split;
  /** The latest changes, this one last. */
  readonly history: readonly EpochChange[];
}

/** The number that a router names before it has learnt any epoch. */
export const UNKNOWN_EPOCH = -1;

const NO_PURGE: Purge = { epoch: 0, beforeMs: NO_STAMP };

/** What a cold router assumes, so that it can choose whom to ask first. No reply ever counts towards it. */
export function presumedEpoch(config: StoreConfig, shard: number): Epoch {
  return {
    number: UNKNOWN_EPOCH,
    shard,
    config,
    shape: shapeFor(config, [...config.replicas.keys()]),
    replicas: replicaSites(config, shard).map((site) => ({ ...site, incarnation: "" })),
    voters: [],
    retired: [],
    purge: NO_PURGE,
    history: [],
  };
}

export const namesOf = (sites: readonly Site[]): string[] => sites.map(({ name }) => name);

export function seated(members: readonly Member[]): Member[] {
  return members.filter(({ incarnation }) => incarnation !== null);
}

/** The nodes whose absence matters: the seated replicas and the witnesses. */
export function sitting({ replicas, voters }: Epoch): Member[] {
  return seated([...replicas, ...voters.filter(({ role }) => role === "witness")]);
}

export function includes(members: readonly Member[], name: string, incarnation: string | null): boolean {
  return incarnation !== null && members.some((member) => member.name === name && member.incarnation === incarnation);
}

const rules = new WeakMap<Epoch, QuorumRule>();

export function ruleOf(epoch: Epoch): QuorumRule {
  let rule = rules.get(epoch);
  if (rule === undefined) {
    rule = quorumRule(epoch.shape, namesOf(epoch.replicas), namesOf(epoch.voters));
    rules.set(epoch, rule);
  }
  return rule;
}

/** How many replicas must hold a patched value. A shrunken epoch can offer no more than it has. */
export function copiesOf(epoch: Epoch): number {
  return Math.min(Math.max(epoch.config.copies, fewestReplicas(epoch.config)), seated(epoch.replicas).length);
}

/** Where a read quorum is no write quorum, a read cannot see for itself that a record has won. */
export function readsNeedFlags({ shape }: Epoch): boolean {
  return shape.kind === "grid" || (shape.kind === "voting" && shape.read < shape.write);
}

/** Whether every replica speaks this release's wire version. A deploy leaves some on the old code for minutes. */
export function isUpgraded({ replicas }: Epoch): boolean {
  return replicas.every((member) => member.incarnation === null || speaksOurWire(member));
}

/** How long a grant lasts in this epoch, or null if it has no leases. A replica of the first release would ignore them. */
export function leaseMsOf(epoch: Epoch): number | null {
  const { leaseMs } = epoch.config;
  return leaseMs !== undefined && isUpgraded(epoch) ? leaseMs : null;
}

export function speaksOurWire(node: Site | Member): boolean {
  return "wire" in node && node.wire === WIRE_VERSION;
}

/** Whether the shard serves nobody but a restore. */
export function isClosed({ restore }: Epoch): boolean {
  return restore?.stage === "closed" || restore?.stage === "loading";
}
