import type { Store } from "../../protocol/store/store.ts";
import type { Failure, FailureCode } from "../../protocol/values/failure.ts";
import type { Idempotency, ListQuery, Page, Transaction } from "../../protocol/values/operations.ts";
import type { Condition, Input } from "../checkers/key-value.ts";
import { checkPage } from "../checkers/page.ts";
import type { Ledger, Step } from "./ledger.ts";
import { freshIdempotency, isResendProtected, type Told, withResends } from "./resends.ts";
import type { Stage } from "./stage.ts";
import type { Stall } from "./stalls.ts";
import { commandOf, isDefinite, type Outcome, outcomeOf, textOf } from "./translate.ts";
import type { SimRouter } from "./world/sim-router.ts";

const ANSWER_WITHIN_MS = 10_000;

/** The first tries may meet late messages and what dead routers left behind. */
const MOST_TRIES = 4;
const MOST_TOUCHES = 4;

/** No workload gives cause for these. */
const UNCALLED_FOR: readonly FailureCode[] = ["invalid_request", "unsupported", "id_reused", "too_large"];

type Attempt = (store: Store, idempotency?: Idempotency) => Promise<Told[]>;

/** With no idempotency key, with one and perhaps with resends, or once with this one. */
type Delivery = "plain" | "may resend" | Idempotency;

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

  async readStale(key: string): Promise<void> {
    const result = await this.request(`a stale read of ${key}`, (store) => store.readStale(key));
    this.#ledger.witness(get(key), outcomeOf(this.#vetted(result)));
  }

  batch(steps: readonly Step[]): Promise<Outcome[]> {
    // A resent batch reads afresh, so its reads need not keep their place among its writes.
    return this.#batch(steps, steps.every(({ input }) => input.kind !== "get") ? "may resend" : "plain");
  }

  /**
   * Steps that the store owes an answer. Where receipts are shrunk below a request's life and the clocks' difference, a
   * purge can overtake a write and rightly leave it in doubt. The answer is then owed to one more try.
   */
  async owedBatch(steps: readonly Step[]): Promise<Outcome[]> {
    const { world, census } = this.#stage;
    const horizonOf = ({ key }: Step) => census.latest(census.shardOf(key))?.purge.beforeMs;
    const before = steps.map(horizonOf);
    const harmfulMs = this.#harmfulHorizonMs();
    const isOvertaken = (step: Step, at: number) => horizonOf(step) !== before[at] && horizonOf(step) >= harmfulMs;
    const outcomes = await this.#owedTry(steps);
    if (world.tuning.clientReceiptMs > world.tuning.deadlineMs) return outcomes;
    const overtaken = steps.filter((step, at) => outcomes[at].kind === "unknown" && isOvertaken(step, at));
    if (overtaken.length === 0) return outcomes;
    this.#stage.count("answers put off: a purge overtook the last try");
    const again = await this.#owedTry(overtaken);
    return steps.map((step, at) => again[overtaken.indexOf(step)] ?? outcomes[at]);
  }

  /** A try under an idempotency key is owed no answer until the router has passed each purge. */
  #owedTry(steps: readonly Step[]): Promise<Outcome[]> {
    const harmfulMs = this.#harmfulHorizonMs();
    const isPurgeAhead = this.#stage.census.epochs.some((epoch) => epoch?.purge.beforeMs >= harmfulMs);
    return isPurgeAhead ? this.#batch(steps, "plain") : this.batch(steps);
  }

  /** The earliest horizon of a purge that could put in doubt a try that the slowest router begins now. */
  #harmfulHorizonMs(): number {
    const { world, plan } = this.#stage;
    return world.wallClockMs(-plan.skewMs) - world.tuning.clientReceiptMs / 2;
  }

  /** One try under an idempotency key. Given `resendAfterMs`, it is the resend of a try that never arrived. */
  once(steps: readonly Step[], resendAfterMs?: number): Promise<Outcome[]> {
    return this.#batch(steps, { ...freshIdempotency(this.#stage), ...(resendAfterMs && { resendAfterMs }) });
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
    const delivery = steps.some(({ input }) => input.kind !== "get") ? "may resend" : "plain";
    const outcomes = await this.#perform("transaction", recorded, delivery, async (store, idempotency) => {
      const result = this.#vetted(await store.transact({ checks, ops }, idempotency));
      if (result.kind === "committed") return [...result.results.map(outcomeOf), ...implied];
      const outcome = outcomeOf(result);
      return recorded.map(() => (outcome.kind === "refused" ? { kind: "no effect", refusal: outcome.code } : outcome));
    });
    return outcomes.slice(0, steps.length);
  }

  /** A page is a read of every key in its range, the missing ones too, and of one key in each of its folders. */
  async list(query: ListQuery): Promise<Page | undefined> {
    const startMs = this.#stage.world.clock.nowMs;
    const page = await this.request(`list ${JSON.stringify(query)}`, (store) => store.list(query));
    if (page === undefined || page.kind === "failed") return void this.#vetted(page);
    const { covered, fault } = checkPage([...this.#ledger.histories.keys()], query, page);
    if (fault) this.#stage.report("safety", fault);
    const listed = new Map(page.keys.map((entry) => [entry.key, entry]));
    const outcomes = covered.map((key): Outcome => {
      const entry = listed.get(key);
      if (entry === undefined) return { kind: "absent" };
      const hasValue = query.values && entry.folder === undefined;
      return { kind: "found", version: entry.version, value: hasValue ? textOf(entry.value as Uint8Array) : undefined };
    });
    this.#ledger.record(startMs, covered.map(get), outcomes);
    return page;
  }

  /** A delete of every key that the page reaches. One that it found absent was as good as deleted at that moment. */
  async deletePrefix(prefix: string): Promise<void> {
    const keys = [...this.#ledger.histories.keys()].filter((key) => key.startsWith(prefix));
    const steps = keys.map((key): Step => ({ key, input: { kind: "delete" } }));
    await this.#perform("delete by prefix", steps, "may resend", async (store, idempotency) => {
      const result = this.#vetted(await store.deletePrefix({ prefix, after: null, limit: 1000 }, idempotency));
      if (result.kind === "failed") return keys.map(() => outcomeOf(result));
      this.#stage.count("deletes by prefix");
      return keys.map((key) => ({ kind: result.after === null || key <= result.after ? "deleted" : "no effect" }));
    });
  }

  /** Resolves with undefined if the router dies first. */
  async request<T>(label: string, serve: (store: Store) => Promise<T>, stall?: Stall): Promise<T | undefined> {
    const { world, random, plan, stalls, report } = this.#stage;
    const router = random.chance(this.#loyalty) ? this.#home : random.pick(world.routers);
    const startMs = world.clock.nowMs;
    world.observer.noted?.(`${router.name} is asked: ${label}`);
    const answer = await router.request((store, process) => {
      if (stall) stalls.hold(process, stall);
      return serve(store);
    });
    const tookMs = Math.round(world.clock.nowMs - startMs);
    if (tookMs > ANSWER_WITHIN_MS && !plan.faults.includes("clock jump")) {
      report("liveness", `${router.name} took ${tookMs} ms over ${label}`);
    }
    return answer;
  }

  #batch(steps: readonly Step[], delivery: Delivery): Promise<Outcome[]> {
    const commands = steps.map(({ key, input, sequence }) => ({ key, command: commandOf(input, sequence) }));
    return this.#perform("batch", steps, delivery, async (store, idempotency) =>
      (await store.execute(commands, idempotency)).map((result) => outcomeOf(this.#vetted(result))),
    );
  }

  async #perform(kind: string, steps: readonly Step[], delivery: Delivery, attempt: Attempt): Promise<Outcome[]> {
    const { world, random, plan, phase } = this.#stage;
    if (steps.some((step) => this.#ledger.isTangled(step))) return steps.map(() => ({ kind: "no effect" }));
    const startMs = world.clock.nowMs;
    const label = world.observer.noted ? `${kind} ${JSON.stringify(steps)}` : `a ${kind} on ${steps[0].key}`;
    const send = async (idempotency?: Idempotency, stall?: Stall): Promise<Told[]> => {
      const suffix = idempotency === undefined ? "" : ` ${JSON.stringify(idempotency)}`;
      const outcomes = await this.request(label + suffix, (store) => attempt(store, idempotency), stall);
      return outcomes ?? steps.map(() => ({ kind: "unknown" }));
    };
    // In a siege the time to an answer is judged, so the client does not dawdle.
    const resends = delivery === "may resend" && phase !== "siege" && isResendProtected(plan) && random.chance(0.4);
    const { outcomes, endMs } = resends
      ? await withResends(this.#stage, steps, { send, crowd: () => this.#crowd(steps) })
      : { outcomes: await send(typeof delivery === "string" ? undefined : delivery), endMs: undefined };
    this.#ledger.record(startMs, steps, outcomes, endMs);
    for (const [index, outcome] of outcomes.entries()) {
      if (outcome.kind === "written") this.#stage.copies.acknowledged(steps[index].key, outcome.version);
    }
    return outcomes;
  }

  /** A touch leaves a receipt and changes no value, so it upsets no workload. */
  #crowd(steps: readonly Step[]): Promise<unknown> {
    const { world, random } = this.#stage;
    const { receiptsPerKey } = world.tuning;
    const touch: Step = { key: random.pick(steps).key, input: { kind: "touch" } };
    const touches = Array.from({ length: receiptsPerKey <= MOST_TOUCHES ? receiptsPerKey : 1 }, () => touch);
    return this.once(touches, random.chance(0.6) ? 1 : undefined);
  }

  #vetted<R extends { readonly kind: string } | undefined>(result: R): R {
    if (result?.kind !== "failed") return result;
    const { code, detail } = result as unknown as Failure;
    this.#stage.world.observer.noted?.(`a request fails with ${code}: ${detail}`);
    if (UNCALLED_FOR.includes(code)) this.#stage.report("safety", `a sound request got ${code}: ${detail}`);
    return result;
  }
}

/** Repeats the steps, one for each key, until each has a definite outcome. */
export async function serve(client: Client, steps: readonly Step[]) {
  const outcomes = new Map<string, Outcome>();
  let left = steps;
  for (let tries = 0; tries < MOST_TRIES && left.length > 0; tries++) {
    const tried = tries < MOST_TRIES - 1 ? client.batch(left) : client.owedBatch(left);
    for (const [index, outcome] of (await tried).entries()) {
      if (isDefinite(outcome)) outcomes.set(left[index].key, outcome);
    }
    left = left.filter(({ key }) => !outcomes.has(key));
  }
  return {
    outcomes,
    fault: left.length > 0 ? `the healed store does not serve ${left.map(({ key }) => key)}` : undefined,
  };
}
