import type { Access } from "../../client/api.ts";
import type { Store } from "../../protocol/store/store.ts";
import type { WatchLimits } from "../../protocol/store/watch/watch.ts";
import type { Failure } from "../../protocol/values/failure.ts";
import type {
  Committed,
  KeyedCommand,
  ListQuery,
  Page,
  PageDeleted,
  PrefixQuery,
  Result,
  Transaction,
  WatchEvent,
  WatchQuery,
} from "../../protocol/values/operations.ts";
import { quoted, Refusal } from "../http/problem.ts";
import { idempotencyOf, type Retry } from "../wire/idempotency.ts";
import { checkExpiry, type Grant } from "./grant.ts";
import { requireValid, whileValid } from "./standing.ts";
import type { Scope } from "./tokens.ts";

const EVERYTHING = { access: "write", prefix: "", expiresAtMs: Number.POSITIVE_INFINITY } as const;

/** A longer delay overflows a timer, so a watch ends then and its client resumes. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/**
 * The only way from a data route to the engine, so no route can forget a token's scope.
 * A request that strays is refused whole, before any node hears of it.
 */
export class ScopedStore {
  readonly #store: Store;
  readonly #scope: Omit<Scope, "store">;

  constructor(store: Store, grant: Grant) {
    this.#store = store;
    this.#scope = grant === "admin" ? EVERYTHING : grant;
    // A slow upload can outlast the token that it began with.
    checkExpiry(this.#scope.expiresAtMs);
  }

  async execute(commands: readonly KeyedCommand[], retry?: Retry): Promise<Result[]> {
    this.#allowCommands(commands);
    await this.#requireStanding();
    return this.#store.execute(commands, retry && (await idempotencyOf(retry, commands)));
  }

  async readStale(key: string): Promise<Result> {
    this.#allow("read", key);
    const { id } = this.#scope;
    if (id !== undefined) requireValid(await this.#store.likelyStandingOf(id));
    return this.#store.readStale(key);
  }

  /** Bounds only narrow a prefix, and every folder starts with it, so the prefix alone decides what can be seen. */
  async list(asked: ListQuery): Promise<Page | Failure> {
    const query = narrowed(asked, this.#scope.prefix);
    this.#allowPage("read", query);
    await this.#requireStanding();
    return this.#store.list(query);
  }

  async deletePrefix(query: PrefixQuery, retry?: Retry): Promise<PageDeleted | Failure> {
    this.#allowPage("write", query);
    await this.#requireStanding();
    // As with a transaction, the id belongs to no key.
    const namespace = `prefix ${this.#scope.prefix}`;
    return this.#store.deletePrefix(query, retry && (await idempotencyOf(retry, query, namespace)));
  }

  async transact(transaction: Transaction, retry?: Retry): Promise<Committed | Failure> {
    for (const { key } of transaction.checks) this.#allow("read", key);
    this.#allowCommands(transaction.ops);
    await this.#requireStanding();
    // A transaction's id belongs to no key, so tenants with different prefixes could otherwise take each other's.
    const namespace = `transaction ${this.#scope.prefix}`;
    return this.#store.transact(transaction, retry && (await idempotencyOf(retry, transaction, namespace)));
  }

  /** Also aborts `stop`, and ends, when the token expires or is revoked. */
  async *watch(
    query: WatchQuery,
    limits: Omit<WatchLimits, "signal">,
    stop: AbortController,
  ): AsyncGenerator<WatchEvent, void> {
    this.#allow("read", query.key);
    await this.#requireStanding();
    const { expiresAtMs, id } = this.#scope;
    const all = this.#store.watch(query, { ...limits, signal: stop.signal });
    const events = id === undefined ? all : whileValid(all, () => this.#store.laterStandingOf(id), stop);
    const expiry = setTimeout(() => stop.abort(), Math.min(expiresAtMs - Date.now(), LONGEST_TIMER_MS));
    try {
      for await (const event of events) {
        if (Date.now() >= expiresAtMs) return;
        // The position came from the caller and is opaque here, so what it leads to is checked as well.
        if ("key" in event) this.#allow("read", event.key);
        yield event;
      }
    } finally {
      clearTimeout(expiry);
    }
  }

  /** It comes after the body has been read, so a slow upload cannot outlast a revocation. */
  async #requireStanding(): Promise<void> {
    const { id } = this.#scope;
    if (id !== undefined) requireValid(await this.#store.standingOf(id));
  }

  #allowPage(access: Access, { prefix, after }: PrefixQuery): void {
    this.#allow(access, prefix);
    if (after !== null) this.#allow(access, after);
  }

  #allowCommands(commands: readonly KeyedCommand[]): void {
    for (const { key, command } of commands) this.#allow(command.kind === "get" ? "read" : "write", key);
  }

  #allow(access: Access, keyOrPrefix: string): void {
    const { prefix } = this.#scope;
    if (access === "write" && this.#scope.access !== "write")
      throw new Refusal("forbidden", "The token may only read. Use one with write access.");
    if (keyOrPrefix.startsWith(prefix)) return;
    throw new Refusal(
      "forbidden",
      `The token covers the prefix ${quoted(prefix)}, and not ${quoted(keyOrPrefix)}. Use a token that covers it.`,
    );
  }
}

/** Every key between two bounds inside the scope is inside it too. A folder need not be, as it is shorter than its keys. */
function narrowed(query: ListQuery, scope: string): ListQuery {
  const { prefix, start, end, delimiter } = query;
  const isInside = delimiter === undefined && start?.startsWith(scope) && end?.startsWith(scope);
  return isInside && scope.startsWith(prefix) ? { ...query, prefix: scope } : query;
}
