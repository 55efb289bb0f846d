import type { Coterie } from "./coterie.ts";
import type { Entry } from "./entry.ts";
import { hasCode } from "./error.ts";
import { readBatch } from "./get-many.ts";
import { groupsOf } from "./limits.ts";
import { type Operation, type OperationResult, sizeOf } from "./operations.ts";
import type { Value } from "./value.ts";

type Get = { readonly op: "get"; readonly key: string };
type Write =
  | { readonly op: "delete"; readonly key: string }
  | {
      readonly op: "put";
      readonly key: string;
      readonly value: Value;
      readonly ttl?: number;
      readonly metadata?: unknown;
    };

interface Waiting {
  readonly operation: Get | Write;
  readonly resolve: (entry: Entry | null) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * How many microtasks a call waits for company, which lets in calls that are a few `await`s behind. A timer would also
 * let in the calls of a Worker's other requests, and they would hang if the request that sent the batch ended first.
 */
const GATHERING_TURNS = 32;

/** Sends calls that are made together as batches, since a Worker may make only so many requests to a binding. */
export class MergedCalls {
  readonly #store: Coterie;
  #waiting: Waiting[] = [];

  constructor(store: Coterie) {
    this.#store = store;
  }

  get(key: string): Promise<Entry | null> {
    return this.#enqueue({ op: "get", key });
  }

  async write(operation: Write): Promise<void> {
    await this.#enqueue(operation);
  }

  #enqueue(operation: Get | Write): Promise<Entry | null> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.push({ operation, resolve, reject }) === 1) void this.#gather();
    });
  }

  async #gather(): Promise<void> {
    for (let turn = 0; turn < GATHERING_TURNS; turn++) await undefined;
    const calls = this.#waiting;
    this.#waiting = [];
    // Reads go apart, so that they are never in doubt and need no write quorum.
    const gets = calls.filter(({ operation }) => operation.op === "get");
    const writes = calls.filter(({ operation }) => operation.op !== "get");
    await Promise.all([
      this.#send(gets, (operations) => readBatch(this.#store, operations)),
      this.#send(writes, (operations) => this.#store.batch(operations)),
    ]);
  }

  /** Settles every call, and never rejects. */
  async #send(calls: Waiting[], batch: (operations: Operation[]) => Promise<OperationResult[]>): Promise<void> {
    if (calls.length <= 1) return this.#sendApart(calls);
    for await (const group of groupsOf(calls, ({ operation }) => sizeOf(operation))) {
      try {
        const results = await batch(group.map(({ operation }) => operation));
        for (const [index, result] of results.entries()) {
          if (result.ok) group[index]?.resolve(result.entry ?? null);
          else group[index]?.reject(result.error);
        }
      } catch (error) {
        // One key outside the token's scope refuses a whole batch, with no effect. The other calls must not fail for it.
        if (hasCode(error, "forbidden")) await this.#sendApart(group);
        else for (const { reject } of group) reject(error);
      }
    }
  }

  async #sendApart(calls: readonly Waiting[]): Promise<void> {
    await Promise.all(calls.map(({ operation, resolve, reject }) => this.#alone(operation).then(resolve, reject)));
  }

  async #alone(operation: Get | Write): Promise<Entry | null> {
    const { key } = operation;
    if (operation.op === "get") return this.#store.get(key);
    if (operation.op === "delete") await this.#store.delete(key);
    else await this.#store.put(key, operation.value, { ttl: operation.ttl, metadata: operation.metadata });
    return null;
  }
}
