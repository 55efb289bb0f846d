import type { StoreConfig } from "../epochs/config.ts";
import type { Place, Position } from "../epochs/regions.ts";
import type { Host } from "../network/host.ts";
import type { RouterMemory } from "../proposer/memory.ts";
import { Session } from "../proposer/session.ts";
import type { Failure } from "../values/failure.ts";
import type {
  Committed,
  Idempotency,
  KeyedCommand,
  ListQuery,
  Page,
  PageDeleted,
  PrefixQuery,
  Result,
  Transaction,
  WatchEvent,
  WatchQuery,
} from "../values/operations.ts";
import { checkStore, misdeclaration, recoverStore, requestChecks } from "./admin.ts";
import { backUp } from "./backups/backup.ts";
import { beginRestore, finishRestore, load } from "./backups/restore.ts";
import type { BackupCursor, BackupFacts, BackupStep, RestoreStage, Saved } from "./backups/types.ts";
import { execute } from "./batch.ts";
import { deletePrefix } from "./lists/delete-prefix.ts";
import { list } from "./lists/list.ts";
import { likelyStandingOf, revoke, type Standing, standingOf } from "./revocations.ts";
import { readStale } from "./stale.ts";
import { storeStatus } from "./status.ts";
import type { StoreStatus } from "./status-types.ts";
import { transact } from "./transactions/transaction.ts";
import { type WatchLimits, watch } from "./watch/watch.ts";

/**
 * One request's view of a store. Its deadline starts when it is built, and no method rejects for a fault
 * of the nodes. Sizes and keys are the caller's to check.
 *
 * @example
 * const memory = new RouterMemory(); // one per router and configuration
 * const [result] = await new Store(config, host, memory).execute([{ key: "k", command: { kind: "get" } }]);
 */
export class Store {
  readonly #session: Session;

  /** `position` is where the router runs. Without it, replicas count as nearest in their declared order. */
  constructor(config: StoreConfig, host: Host, memory: RouterMemory, position?: Position | Place) {
    this.#session = Session.start(config, host, memory, position);
  }

  /** The sequential rounds to replicas so far. */
  get rounds(): number {
    return this.#session.rounds;
  }

  /** Whether one replica of each shard has answered everything so far, under a lease. */
  get wasLocal(): boolean {
    return this.#session.wasLocal;
  }

  /** Each command is linearizable alone, and commands on one key keep their order. */
  execute(commands: readonly KeyedCommand[], idempotency?: Idempotency): Promise<Result[]> {
    return execute(this.#session, commands, idempotency);
  }

  /** Whatever the nearest replica that answers holds. */
  readStale(key: string): Promise<Result> {
    return readStale(this.#session, key);
  }

  list(query: ListQuery): Promise<Page | Failure> {
    return list(this.#session, query);
  }

  /** One page of the keys under a prefix. It is not atomic. */
  deletePrefix(query: PrefixQuery, idempotency?: Idempotency): Promise<PageDeleted | Failure> {
    return deletePrefix(this.#session, query, idempotency);
  }

  transact(transaction: Transaction, idempotency?: Idempotency): Promise<Committed | Failure> {
    return transact(this.#session, transaction, idempotency);
  }

  /** Does no work while the consumer is not pulling. Ends when `limits.signal` aborts or its calls run out. */
  watch(query: WatchQuery, limits: WatchLimits): AsyncGenerator<WatchEvent, void> {
    return watch(this.#session, query, limits);
  }

  /** Every router refuses the token within 5 seconds of a success. */
  revoke(tokenId: string, expiresAtMs: number): Promise<Standing | Failure> {
    return revoke(this.#session, tokenId, expiresAtMs);
  }

  /** Whether a token was revoked. It seldom makes a call, and fails if it needs a quorum and finds none. */
  standingOf(tokenId: string): Promise<Standing | Failure> {
    return standingOf(this.#session, tokenId);
  }

  /** The same with a deadline of its own, for a watch. */
  laterStandingOf(tokenId: string): Promise<Standing | Failure> {
    return standingOf(this.#session.renewed(), tokenId);
  }

  /** The same, except that with no quorum it takes the word of one replica. */
  likelyStandingOf(tokenId: string): Promise<Standing | Failure> {
    return likelyStandingOf(this.#session, tokenId);
  }

  /** One step of a backup, of a few megabytes at most. The first is given null. */
  backUp(cursor: BackupCursor | null): Promise<BackupStep | Failure> {
    return backUp(this.#session, cursor);
  }

  /** Closes an empty store for a restore. This and the next two can be repeated after any failure. */
  beginRestore(backup: BackupFacts): Promise<RestoreStage | Failure> {
    return beginRestore(this.#session, backup);
  }

  /** Stores lines of the backup, in any order. `index` counts all the lines before these. */
  load(backupId: string, index: number, lines: readonly Saved[]): Promise<RestoreStage | Failure> {
    return load(this.#session, backupId, index, lines);
  }

  /** Opens the store, once every line has been loaded. */
  finishRestore(backupId: string): Promise<RestoreStage | Failure> {
    return finishRestore(this.#session, backupId);
  }

  status(): Promise<StoreStatus | Failure> {
    return storeStatus(this.#session);
  }

  /** Null unless the declaration contradicts what the store was formed with. It takes a second at most. */
  misdeclaration(): Promise<Failure | null> {
    return misdeclaration(this.#session);
  }

  /** The periodic check of every shard, which sits out short blips. Resolves with the shards' failures. */
  cron(): Promise<Failure[]> {
    return requestChecks(this.#session, "routine");
  }

  /** Checks every shard and acts on what it finds now. */
  check(): Promise<StoreStatus | Failure> {
    return checkStore(this.#session);
  }

  /** Forms an epoch from the survivors of each shard that has lost its quorum. */
  recover(): Promise<StoreStatus | Failure> {
    return recoverStore(this.#session);
  }
}
