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
  Result,
  Transaction,
  WatchEvent,
  WatchQuery,
} from "../values/operations.ts";
import { checkStore, misdeclaration, recoverStore, requestChecks } from "./admin.ts";
import { execute } from "./batch.ts";
import { list } from "./list.ts";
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

  transact(transaction: Transaction, idempotency?: Idempotency): Promise<Committed | Failure> {
    return transact(this.#session, transaction, idempotency);
  }

  /** Does no work while the consumer is not pulling. Ends when `limits.signal` aborts or its calls run out. */
  watch(query: WatchQuery, limits: WatchLimits): AsyncGenerator<WatchEvent, void> {
    return watch(this.#session, query, limits);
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
