import type { EpochChange } from "../epochs/epoch.ts";
import type { Shape } from "../epochs/quorums/shape.ts";
import type { Region } from "../epochs/regions.ts";
import type { LeaseReport } from "../network/messages.ts";

export interface NodeStatus {
  readonly name: string;
  readonly role: "replica" | "witness";
  readonly region: Region;
  /** As the node reports it, or as the epoch records it if the node does not answer. */
  readonly incarnation: string | null;
  /** Whether this incarnation is one of the epoch's replicas or witnesses. */
  readonly member: boolean;
  readonly reachable: boolean;
  /** Live keys. Null if the node does not answer, as are `bytes` and `calls`. */
  readonly keys: number | null;
  readonly bytes: number | null;
  /** An upper bound on the changes that the node has not received. */
  readonly behind: number;
  /** Data-path calls served since the node started. */
  readonly calls: number | null;
  /** Why the call to the node failed, or why the node lately failed to write. */
  readonly error?: string;
  /** The node's column, while the epoch is a grid and the node has a seat in it. */
  readonly column?: number;
  /** On a replica that answers, while the epoch has leases. */
  readonly lease?: LeaseReport;
}

export interface ShardStatus {
  readonly shard: number;
  /** Null while the shard is not formed, or no node that knows its epoch answers. So are `of` and `shape`. */
  readonly epoch: number | null;
  /** It holds one in this many keys. That is below the declared count while it has yet to split. */
  readonly of: number | null;
  readonly shape: Shape | null;
  /** Whether the reachable members can serve both reads and writes. */
  readonly available: boolean;
  /** How many more nodes may fail at once, whichever they are, with the shard still serving or able to heal. */
  readonly tolerates: number;
  /** Present while the epoch has leases, which may be a check later than the declaration. */
  readonly leaseMs?: number;
  /** Present while a restore keeps the shard closed. */
  readonly restoring?: true;
  /** ISO 8601. */
  readonly lastCheck: string | null;
  /** While the epoch is not known: what the calls that looked for it met. */
  readonly error?: string;
  readonly changes: readonly EpochChange[];
  readonly nodes: readonly NodeStatus[];
}

export interface StoreStatus {
  readonly kind: "status";
  readonly shards: readonly ShardStatus[];
  /** Why the declared count of shards cannot be followed. */
  readonly refusal?: string;
}
