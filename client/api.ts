/** The JSON of the HTTP API. Types only, so importing this pulls in no code. */

/** Opaque. For one key, a later version sorts after an earlier one. */
export type Version = string;

/** ISO 8601 in UTC, such as `2026-12-21T04:00:00.000Z`. */
export type Timestamp = string;

/** How a `value` string holds bytes. Answers leave it out for UTF-8 text. */
export type Encoding = "utf8" | "base64";

export type ErrorCode =
  | "invalid_request"
  | "unsupported"
  | "unauthorized"
  | "forbidden"
  | "key_not_found"
  | "store_not_found"
  | "backup_not_found"
  | "route_not_found"
  | "method_not_allowed"
  | "patch_failed"
  | "conflict"
  | "condition_failed"
  | "too_large"
  | "no_quorum"
  | "overloaded"
  | "not_configured"
  | "storage_full"
  /** The write may have happened, or may yet. */
  | "outcome_unknown"
  /** A bug. A write that met one is in doubt too. */
  | "internal_error";

/** The body of every error, sent as `application/problem+json`. */
export interface Problem {
  readonly title: string;
  readonly status: number;
  readonly code: ErrorCode;
  readonly detail: string;
  /** The keys that a transaction failed on. */
  readonly keys?: readonly string[];
}

/** The answer to PUT and PATCH. */
export interface WriteAnswer {
  readonly version: Version;
  /** After an increment, the counter in decimal. */
  readonly value?: string;
}

/**
 * A stored value in JSON. On the key routes the same facts travel as the body, `Content-Type`,
 * `Coterie-Metadata` (JSON, with non-ASCII characters escaped) and `Coterie-Expires-At`.
 */
export interface StoredValue {
  readonly value: string;
  readonly encoding?: Encoding;
  readonly contentType: string;
  readonly metadata?: unknown;
  readonly expiresAt?: Timestamp;
}

export interface ListedKey extends Omit<StoredValue, "value"> {
  readonly key: string;
  readonly version: Version;
  /** Of the value, in bytes. */
  readonly size: number;
  /** Only with `values=true`. */
  readonly value?: string;
}

export interface ListAnswer {
  readonly keys: readonly ListedKey[];
  /** Only with a delimiter: the folders, each ending in it. */
  readonly prefixes?: readonly string[];
  /** Null only at the end. A page may be short, or empty, before that. */
  readonly cursor: string | null;
}

export interface DeletePrefixAnswer {
  /** How many keys this request deleted. */
  readonly deleted: number;
  /** Null only at the end. */
  readonly cursor: string | null;
}

export type OpName = "get" | "put" | "delete" | "append" | "increment" | "merge-patch" | "json-patch" | "touch";

export interface Op {
  readonly op: OpName;
  readonly key: string;
  /** The value, the patch or the amount. `get`, `delete` and `touch` take none; `increment` defaults to "1". */
  readonly value?: string;
  readonly encoding?: Encoding;
  readonly contentType?: string;
  /** Any JSON value. */
  readonly metadata?: unknown;
  /** In whole seconds, or `keep` to leave the expiry as it is. */
  readonly ttl?: number | "keep";
  /** Uses the ttl only if this op creates the key. */
  readonly ttlIf?: "new";
  /** A version, `*` for "the key exists", or null for "the key is absent". */
  readonly ifVersion?: Version | null;
}

/** A `get` that finds its key fills in the stored value, and an `increment` gives the counter as `value`. */
export interface Result extends Partial<StoredValue> {
  /** What the single route would answer. */
  readonly status: number;
  readonly version?: Version;
  readonly error?: Problem;
}

export interface BatchRequest {
  readonly ops: readonly Op[];
}

/** A null version means that the key is absent. */
export interface Check {
  readonly key: string;
  readonly version: Version | null;
}

export interface TransactionRequest {
  readonly checks?: readonly Check[];
  readonly ops?: readonly Op[];
}

/** The answer to a batch or a transaction: one result per op, in order. */
export interface ResultsAnswer {
  readonly results: readonly Result[];
}

/**
 * The `data` of each server-sent event, by the event's name. Every event has an `id` to resume from.
 * The heartbeat is the comment `: idle` with an `id` and no data. It first comes when the current state is complete.
 */
export interface WatchData {
  readonly put: { readonly key: string; readonly version: Version } & StoredValue;
  readonly delete: { readonly key: string; readonly version: Version };
  /** Changes may have been missed. The current state follows. */
  readonly reset: Record<string, never>;
  /** The stream ends after it. */
  readonly error: Problem;
}

export type RuleName = "voting" | "grid" | "robust" | "witness";
export type Mode = "consensus" | "register";

export interface StoreSummary {
  readonly name: string;
  readonly rule: RuleName;
  readonly mode: Mode;
  readonly replicas: readonly string[];
  readonly spares: readonly string[];
  readonly shards: number;
  readonly warnings: readonly string[];
}

/** A store whose declaration was refused. */
export interface BrokenStore {
  readonly name: string;
  readonly error: Problem;
}

export interface StoresAnswer {
  readonly stores: readonly (StoreSummary | BrokenStore)[];
}

export type Shape =
  | { readonly kind: "voting"; readonly votes: readonly number[]; readonly read: number; readonly write: number }
  | { readonly kind: "grid"; readonly columns: number }
  | { readonly kind: "robust" }
  | { readonly kind: "witness" };

export interface NodeStatus {
  readonly name: string;
  readonly role: "replica" | "witness";
  readonly region: string;
  readonly incarnation: string | null;
  readonly member: boolean;
  readonly reachable: boolean;
  /** Null if the node does not answer, as are `bytes` and `calls`. */
  readonly keys: number | null;
  readonly bytes: number | null;
  /** An upper bound on the changes that the node has not received. */
  readonly behind: number;
  /** Data-path calls served since the node started. */
  readonly calls: number | null;
  /** Why the call to the node failed, or why the node lately failed to write. */
  readonly error?: string;
  /** The node's column, in a grid. */
  readonly column?: number;
  /** On a replica that answers, while its shard has leases. */
  readonly lease?: LeaseStatus;
}

export interface LeaseStatus {
  readonly held: boolean;
  /** Since the replica started: the reads that came to it as the nearest, and those of them that it answered alone. */
  readonly reads: number;
  readonly localReads: number;
}

export interface EpochChange {
  readonly epoch: number;
  readonly atMs: number;
  readonly reason: string;
}

export interface ShardStatus {
  readonly shard: number;
  /** Null while no node that knows the epoch answers. So are `of` and `shape`. */
  readonly epoch: number | null;
  /** The shard holds one in this many keys. That is below the declared count while it has yet to split. */
  readonly of: number | null;
  readonly shape: Shape | null;
  readonly available: boolean;
  /** How many more nodes may fail at once, whichever they are. */
  readonly tolerates: number;
  /** Present while the shard has leases. A change to `localReads` takes effect at the next check. */
  readonly leaseMs?: number;
  /** Present while a restore keeps the shard closed. */
  readonly restoring?: true;
  readonly lastCheck: Timestamp | null;
  /** While the epoch is not known: what the calls that looked for it met. */
  readonly error?: string;
  readonly changes: readonly EpochChange[];
  readonly nodes: readonly NodeStatus[];
}

/** A backup in R2. `at` is when it ended, just after the instant that it holds. */
export interface KeptBackup {
  readonly id: string;
  readonly at: Timestamp;
  readonly keys: number;
  readonly bytes: number;
}

export interface BackupManifest extends KeptBackup {
  /** Their texts, in this order, are the backup's file. */
  readonly parts: readonly string[];
}

export interface BackupsAnswer {
  /** The newest first. */
  readonly backups: readonly KeptBackup[];
}

export interface BackupRunAnswer extends Omit<KeptBackup, "at"> {
  readonly done: boolean;
}

export interface BackupStepAnswer {
  /** Why all earlier text must be thrown away. The backup has begun again. */
  readonly startsOver?: string;
  readonly text: string;
  /** So far. */
  readonly keys: number;
  /** Null once the file is whole. */
  readonly cursor: string | null;
}

/** From the backup's header and trailer. */
export interface RestoreRequest {
  readonly checksum: string;
  readonly mode: StatusAnswer["mode"];
  readonly lastVersion: Version | null;
}

export interface RestoreAnswer {
  /** `loading` wants every entry. `loaded` has them all, and is still to be finished. */
  readonly stage: "loading" | "loaded" | "restored";
}

export interface BackupStatus {
  /** Null unless cron takes them. */
  readonly everyMinutes: number | null;
  readonly lastGood: KeptBackup | null;
  readonly lastFailure: { readonly at: Timestamp; readonly message: string } | null;
  /** `keys` is how many it has copied so far. */
  readonly running: { readonly startedAt: Timestamp; readonly keys: number } | null;
}

export interface SplitStatus {
  /** How many there are now. */
  readonly shards: number;
  /** The declared count. */
  readonly to: number;
}

/** The answer to status, check and recover. */
export interface StatusAnswer {
  readonly rule: RuleName;
  readonly mode: Mode;
  /** Whether fault drills are on. */
  readonly drills: boolean;
  readonly warnings: readonly string[];
  /** Those that exist now. During a split their numbers may have gaps. */
  readonly shards: readonly ShardStatus[];
  /** Present until the store has grown to its declared count of shards. */
  readonly split?: SplitStatus;
  /** Absent if the Worker has no R2 binding for backups, and none is scheduled. */
  readonly backups?: BackupStatus;
}

export type Fault = "down" | "hang" | "slow" | "lossy" | "restart" | "wipe" | "heal";

/** Names one of `node` and `region`. Only `heal` may name neither, and then heals all. */
export interface DrillRequest {
  readonly fault: Fault;
  readonly node?: string;
  readonly region?: string;
  /** `slow`: the added delay. */
  readonly ms?: number;
  /** `lossy`: the share of requests and of replies that is lost, from 0 to 1. */
  readonly rate?: number;
}

export interface DrillAnswer {
  /** The nodes that the drill acted on. */
  readonly nodes: readonly string[];
}

/** The faults in force. */
export interface FaultsAnswer {
  readonly faults: readonly { readonly node: string; readonly fault: string }[];
}

export interface RecoverRequest {
  readonly acceptDataLoss: true;
}

/** `write` includes `read`. */
export type Access = "read" | "write";

/** `monitor` sees status and metrics, and no key or value. */
export type TokenAccess = Access | "monitor";

export interface TokenRequest {
  readonly access: TokenAccess;
  readonly prefix?: string;
  /** In whole seconds. */
  readonly ttl: number;
}

export interface TokenAnswer {
  readonly token: string;
  /** Revokes the token. It is no secret. */
  readonly id: string;
  readonly expiresAt: Timestamp;
}

export interface RevokeAnswer {
  readonly id: string;
}

export interface DestroyRequest {
  /** The store's name. */
  readonly confirm: string;
}

export interface DestroyAnswer {
  /** If not, send the request again. */
  readonly done: boolean;
  /** How many nodes have been emptied so far. */
  readonly nodes: number;
}
