import type { Attempt } from "../checkers/instant.ts";
import { describeOperation, type Input, type KeyOperation } from "../checkers/key-value.ts";
import { isDefinite, type Outcome } from "./translate.ts";
import type { World } from "./world/world.ts";

export interface Step {
  readonly key: string;
  readonly input: Input;
  readonly sequence?: number;
}

/** The search for an order grows steeply with the writes of unknown outcome on one key. */
const MOST_UNKNOWN_WRITES = 7;

/** Everything that clients asked and were told, by key. */
export class Ledger {
  readonly histories = new Map<string, KeyOperation[]>();
  /** Up to any loss of data, and with the requests that came to nothing. */
  readonly attempts = new Map<string, Attempt[]>();
  /** The histories up to a loss of data. */
  readonly closed = new Map<string, KeyOperation[]>();
  /** Values of puts that the store said did not happen. */
  readonly abortedValues = new Set<string>();
  /** Versions that came with two values. A write conditional on one could hit either. */
  readonly clashes: string[] = [];
  readonly tally = { "operations answered": 0, unknown: 0, "with no effect": 0 };
  readonly #world: World;
  readonly #unknownWrites = new Map<string, number>();
  /** By key and version. */
  readonly #values = new Map<string, string>();
  #serial = 0;
  #isOpen = true;

  constructor(world: World) {
    this.#world = world;
  }

  /** A hair before now, or the checkers would take a request that starts at this instant to overlap the one that ended. */
  get endMs(): number {
    return this.#world.clock.nowMs - 1e-6;
  }

  /** Differs from every earlier one. */
  serial(): number {
    return ++this.#serial;
  }

  /** Names keys that a workload may write. A list may show no others. */
  declare(prefix: string, count: number): string[] {
    const keys = Array.from({ length: count }, (_, index) => `${prefix}/${index}`);
    for (const key of keys) {
      this.histories.set(key, []);
      this.attempts.set(key, []);
    }
    return keys;
  }

  isTangled({ key, input }: Step): boolean {
    const isOrderless = input.kind === "get" || input.kind === "put" || input.kind === "delete";
    return !isOrderless && (this.#unknownWrites.get(key) ?? 0) >= MOST_UNKNOWN_WRITES;
  }

  /** Writes may be lost from here on, so nothing is recorded until `reopen`. */
  close(): void {
    this.#isOpen = false;
    this.#unknownWrites.clear();
    this.#values.clear();
    for (const [key, history] of this.histories) {
      this.closed.set(key, history);
      this.histories.set(key, []);
    }
  }

  /** Starts each key's history from what it was found to hold. */
  reopen(held: ReadonlyMap<string, Outcome>): void {
    this.#isOpen = true;
    for (const [key, found] of held) {
      if (found.kind !== "found") continue;
      const put = { key, input: { kind: "put", value: found.value as string } } as const;
      this.record(0, [put], [{ kind: "written", version: found.version }]);
    }
  }

  /** Notes the value that an answer gives to a version. A stale read has no place in a history, and is held to this. */
  witness({ key, input }: Step, outcome: Outcome): void {
    if (!this.#isOpen || (outcome.kind !== "found" && outcome.kind !== "written")) return;
    const value = outcome.kind === "found" ? outcome.value : input.kind === "put" ? input.value : outcome.counter;
    if (value === undefined) return;
    const name = `"${key}" at version ${outcome.version}`;
    const earlier = this.#values.get(name) ?? value;
    this.#values.set(name, earlier);
    if (earlier !== value)
      this.clashes.push(`${name} was both ${JSON.stringify(earlier)} and ${JSON.stringify(value)}`);
  }

  /** Records the steps of one operation. */
  record(startMs: number, steps: readonly Step[], outcomes: readonly Outcome[], endMs = this.endMs): void {
    if (!this.#isOpen) return;
    const { observer } = this.#world;
    const previous = new Map<string, KeyOperation>();
    for (const [index, { key, input }] of steps.entries()) {
      const outcome = outcomes[index];
      this.witness(steps[index], outcome);
      const isAborted = outcome.kind === "no effect" || outcome.kind === "refused";
      if (isAborted && input.kind === "put") this.abortedValues.add(input.value);
      this.tally[
        isDefinite(outcome) ? "operations answered" : outcome.kind === "unknown" ? "unknown" : "with no effect"
      ]++;
      if (outcome.kind === "no effect") {
        observer.noted?.(`history of ${key}: ${JSON.stringify(input)} had no effect`);
        this.#noteAttempt(key, { input, startMs, endMs, isVoid: true });
        continue;
      }
      const operation = isDefinite(outcome)
        ? { input, output: outcome, startMs, endMs, follows: previous.get(key) }
        : { input, startMs, endMs: Number.POSITIVE_INFINITY };
      if (isDefinite(outcome)) previous.set(key, operation);
      else if (input.kind !== "get") this.#unknownWrites.set(key, (this.#unknownWrites.get(key) ?? 0) + 1);
      observer.noted?.(`history of ${key}: ${describeOperation(operation)}`);
      this.histories.get(key)?.push(operation);
      this.#noteAttempt(key, operation);
    }
  }

  #noteAttempt(key: string, attempt: Attempt): void {
    if (this.closed.size === 0) this.attempts.get(key)?.push(attempt);
  }
}
