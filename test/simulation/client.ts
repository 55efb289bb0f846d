import { TUNING } from "../../protocol/network/tuning.ts";
import type { Store } from "../../protocol/store/store.ts";
import type { Failure, FailureCode } from "../../protocol/values/failure.ts";
import type { Idempotency, Page, Transaction } from "../../protocol/values/operations.ts";
import type { Condition, Input } from "../checkers/key-value.ts";
import type { Ledger, Step } from "./ledger.ts";
import type { Stage } from "./stage.ts";
import { commandOf, isDefinite, type Outcome, outcomeOf, textOf } from "./translate.ts";
import type { SimRouter } from "./world/sim-router.ts";

const ANSWER_WITHIN_MS = 10_000;
const MOST_TRIES = 4;

/** No workload gives cause for these. */
const UNCALLED_FOR: readonly FailureCode[] = ["invalid_request", "unsupported", "id_reused", "too_large"];

type Attempt = (store: Store, idempotency?: Idempotency) => Promise<Outcome[]>;

export const get = (key: string): Step => ({ key, input: { kind: "get" } });

/** Sends requests, mostly through one router, and writes down what came of them. */
export class Client {
  readonly #stage: Stage;
  readonly #ledger: Ledger;
  readonly #home: SimRouter;
  readonly #loyalty: number;

  /** Given a router, the client uses no other. */
  constructor(stage: Stage, only?: SimRouter) {
    this.#stage = stage;
    this.#ledger = stage.ledger;
    this.#home = only ?? stage.random.pick(stage.world.routers);
    this.#loyalty = only ? 1 : 0.8;
  }

  async one(key: string, input: Input): Promise<Outcome> {
    return (await this.batch([{ key, input }]))[0];
  }

  batch(steps: readonly Step[]): Promise<Outcome[]> {
    const commands = steps.map(({ key, input, sequence }) => ({ key, command: commandOf(input, sequence) }));
    // A resent batch reads afresh, so its reads need not keep their place among its writes.
    const mayResend = steps.every(({ input }) => input.kind !== "get");
    return this.#perform("batch", steps, mayResend, async (store, idempotency) =>
      (await store.execute(commands, idempotency)).map((result) => outcomeOf(this.#vetted(result))),
    );
  }

  /** Each check is also recorded on its key: as the condition of the first step there, or else as a read. */
  async transact(checks: Transaction["checks"], steps: readonly Step[]): Promise<Outcome[]> {
    const ops = steps.map(({ key, input }) => ({ key, command: commandOf(input) }));
    const recorded = [...steps];
    const implied: Outcome[] = [];
    for (const { key, version } of checks) {
      const condition: Condition = version === null ? { kind: "absent" } : { kind: "version", oneOf: [version] };
      const first = steps.findIndex((step) => step.key === key);
      if (first >= 0) recorded[first] = { key, input: { ...steps[first].input, condition } };
      else {
        recorded.push(get(key));
        implied.push(version === null ? { kind: "absent" } : { kind: "found", version });
      }
    }
    const mayResend = steps.some(({ input }) => input.kind !== "get");
    const outcomes = await this.#perform("transaction", recorded, mayResend, async (store, idempotency) => {
      const result = this.#vetted(await store.transact({ checks, ops }, idempotency));
      if (result.kind === "committed") return [...result.results.map(outcomeOf), ...implied];
      return recorded.map(() => ({ kind: result.code === "outcome_unknown" ? "unknown" : "no effect" }));
    });
    return outcomes.slice(0, steps.length);
  }

  /** A page is a read of every key in its range, the missing ones too. */
  async list(prefix: string, after: string | null, limit: number, values: boolean): Promise<Page | undefined> {
    const startMs = this.#stage.world.clock.nowMs;
    const query = { prefix, after, limit, values };
    const page = await this.request(`list ${JSON.stringify(query)}`, (store) => store.list(query));
    if (page === undefined || page.kind === "failed") return void this.#vetted(page);
    const isCovered = (key: string): boolean =>
      key.startsWith(prefix) && key > (after ?? "") && (page.after === null || key <= page.after);
    const covered = [...this.#ledger.histories.keys()].filter(isCovered).sort();
    const listed = new Map(page.keys.map((entry) => [entry.key, entry]));
    const shown = page.keys.map(({ key }) => key);
    if (shown.length > limit || `${shown}` !== `${covered.filter((key) => listed.has(key))}`) {
      this.#stage.report("safety", `${JSON.stringify(query)} listed ${JSON.stringify(shown)} up to ${page.after}`);
    }
    const outcomes = covered.map((key): Outcome => {
      const entry = listed.get(key);
      if (entry === undefined) return { kind: "absent" };
      return { kind: "found", version: entry.version, value: values ? textOf(entry.value as Uint8Array) : undefined };
    });
    this.#ledger.record(startMs, covered.map(get), outcomes);
    return page;
  }

  /** Resolves with undefined if the router dies first. */
  async request<T>(label: string, serve: (store: Store) => Promise<T>): Promise<T | undefined> {
    const { world, random, plan, report } = this.#stage;
    const router = random.chance(this.#loyalty) ? this.#home : random.pick(world.routers);
    const startMs = world.clock.nowMs;
    world.observer.noted?.(`${router.name} is asked: ${label}`);
    const answer = await router.request(serve);
    const tookMs = Math.round(world.clock.nowMs - startMs);
    if (tookMs > ANSWER_WITHIN_MS && !plan.faults.includes("clock jump")) {
      report("liveness", `${router.name} took ${tookMs} ms over ${label}`);
    }
    return answer;
  }

  async #perform(kind: string, steps: readonly Step[], mayResend: boolean, attempt: Attempt): Promise<Outcome[]> {
    const { world, random, plan } = this.#stage;
    if (steps.some((step) => this.#ledger.isTangled(step))) return steps.map(() => ({ kind: "no effect" }));
    const startMs = world.clock.nowMs;
    const label = world.observer.noted ? `${kind} ${JSON.stringify(steps)}` : `a ${kind} on ${steps[0].key}`;
    const send = async (idempotency?: Idempotency): Promise<Outcome[]> => {
      const suffix = idempotency === undefined ? "" : ` ${JSON.stringify(idempotency)}`;
      const outcomes = await this.request(label + suffix, (store) => attempt(store, idempotency));
      return outcomes ?? steps.map(() => ({ kind: "unknown" }));
    };
    const isProtected = plan.config.mode === "consensus" && 2 * plan.skewMs <= world.tuning.resendSlackMs;
    const outcomes = await (mayResend && isProtected && random.chance(0.4) ? this.#resending(steps, send) : send());
    this.#ledger.record(startMs, steps, outcomes);
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.kind === "written") this.#stage.copies.acknowledged(steps[index].key, outcome.version);
    }
    return outcomes;
  }

  /** All tries under one idempotency key are one operation, and those that write give the same answer. */
  async #resending(steps: readonly Step[], send: (idempotency: Idempotency) => Promise<Outcome[]>) {
    const { world, random, report } = this.#stage;
    const startMs = world.clock.nowMs;
    const first = { id: String(this.#ledger.serial()).padStart(16, "i"), fingerprint: "ffffffff" };
    const resend = () => send({ ...first, resendAfterMs: Math.ceil(world.clock.nowMs - startMs) });
    // A first try names no time, so if it is overtaken, only the promised receipts protect it.
    const { receiptsPerKey, clientReceiptMs } = world.tuning;
    const keepsReceipts = receiptsPerKey === TUNING.receiptsPerKey && clientReceiptMs === TUNING.clientReceiptMs;
    const isImpatient = keepsReceipts && random.chance(0.3);
    const overlapping = isImpatient ? [world.clock.sleep(random.spread(1, 500)).then(resend)] : [];
    const tries = await Promise.all([send(first), ...overlapping]);
    const isSettled = (outcomes: Outcome[]): boolean => outcomes.every(isDefinite);
    while (tries.length < MOST_TRIES && random.chance(tries.some(isSettled) ? 0.15 : 0.85)) {
      await world.clock.sleep(random.spread(1, 1000));
      tries.push(await resend());
    }
    return steps.map(({ key, input }, index): Outcome => {
      const answers = tries.map((outcomes) => outcomes[index]);
      const applied = answers.filter((answer) => isDefinite(answer) && answer.kind !== "refused");
      const distinct = new Set(applied.map((answer) => JSON.stringify(answer, ["kind", "version", "counter"])));
      if (input.kind !== "get" && distinct.size > 1) report("safety", `resends to "${key}" got ${[...distinct]}`);
      const lastDoubt = answers.findLastIndex(({ kind }) => kind === "unknown");
      // A refusal settles the tries before it. It says nothing about a later one, nor does a 503 about any.
      const refusal = answers.slice(lastDoubt + 1).find(isDefinite);
      return applied[0] ?? refusal ?? { kind: lastDoubt >= 0 ? "unknown" : "no effect" };
    });
  }

  #vetted<R extends { readonly kind: string } | undefined>(result: R): R {
    if (result?.kind !== "failed") return result;
    const { code, detail } = result as unknown as Failure;
    this.#stage.world.observer.noted?.(`a request fails with ${code}: ${detail}`);
    if (UNCALLED_FOR.includes(code)) this.#stage.report("safety", `a sound request got ${code}: ${detail}`);
    return result;
  }
}
