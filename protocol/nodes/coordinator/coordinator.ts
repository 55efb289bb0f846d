import { UNKNOWN_EPOCH } from "../../epochs/epoch.ts";
import { founderSite, type Site } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import { CallErrors } from "../../network/call-errors.ts";
import { forOnePass, type Node, type NodeHost, within } from "../../network/host.ts";
import type { Answer, Checked, CheckMode, Message, Reply, Request } from "../../network/messages.ts";
import { Reminders } from "../../proposer/memory.ts";
import { assert, type Failure } from "../../values/failure.ts";
import { type Cells, storedCells } from "../cells.ts";
import type { Coordinator } from "./carry.ts";
import { Check, type Conclusion } from "./check.ts";
import { Founder } from "./founder.ts";
import { type Notes, notesFrom, type Order } from "./notes.ts";
import type { Urgency } from "./poller.ts";
import { latest } from "./reports.ts";

/** Anything further off is left to cron. */
const LONGEST_FOLLOW_UP_MS = 60_000;

/** The founder can lose its storage like any node, and cannot know that it has. */
const REFILE_MS = 900_000;

/** Runs a shard's epoch checks, one at a time. It is off the data path, and two at once are safe. */
export class CoordinatorNode implements Node {
  readonly #self: Coordinator;
  readonly #host: NodeHost;
  readonly #cells: Cells;
  readonly #founder: Founder;
  readonly #notes: Notes;
  readonly #urgency: Urgency = { isAsked: false, blindSinceMs: null };
  /** What the calls of the latest check have met. */
  #errors = new CallErrors();
  /** Checks that have not begun, the one under way, and the one that was asked for last. */
  readonly #queued = new Map<CheckMode, Promise<Conclusion | Failure>>();
  #running: Promise<Conclusion | Failure> | null = null;
  #last: Promise<Conclusion | Failure> | null = null;

  constructor(site: Site, host: NodeHost) {
    this.#self = { site, failedLinks: new Reminders() };
    this.#host = host;
    this.#cells = storedCells(host.sql);
    this.#founder = new Founder(host, this.#cells);
    this.#notes = notesFrom(this.#cells.get<Notes>("notes"));
  }

  handle(request: Request): Reply<Request> | Promise<Reply<Request>> {
    if (request.type === "found") return this.#founder.handle(request);
    if (request.type === "relay") return this.#relay(request);
    if (request.type === "peek") return { epoch: this.#founder.firstShard };
    if (request.type === "lastCheck")
      return { atMs: this.#notes.lastCheckMs, epoch: this.#notes.epoch, nowMs: this.#host.now() };
    assert(request.type === "check", `a coordinator is not sent "${request.type}"`);
    return this.#check(request);
  }

  async alarm(): Promise<void> {
    const { followUp } = this.#notes;
    if (followUp) await this.#enqueue(followUp.order);
  }

  async #relay({ to, request }: Message<"relay">): Promise<Answer<"relay">> {
    return (await ask(this.#host, to, request, 3 * this.#host.tuning.pollTimeoutMs)) ?? null;
  }

  async #check(request: Message<"check">): Promise<Checked | Failure> {
    const { config, shard, mode, known, join, waitMs, amendment } = request;
    const host = this.#host;
    const notes = this.#notes;
    notes.epoch = latest(notes.epoch, known);
    const isBehind = known !== null && known.number < (notes.epoch?.number ?? 0);
    const sinceMs = host.now() - (notes.lastCheckMs ?? Number.NEGATIVE_INFINITY);
    if ((mode === "urgent" && isBehind) || (mode === "overdue" && Math.abs(sinceMs) < host.tuning.checkOverdueMs)) {
      return { kind: "checked", epoch: notes.epoch, state: "done" };
    }

    if (mode === "urgent" && this.#running) this.#urgency.isAsked = true;
    const joined = mode === "urgent" ? this.#running : join ? this.#last : null;
    const check = joined ?? this.#enqueue({ config, shard, mode, follows: mode !== "urgent", amendment });
    host.background(check);
    const conclusion = await within(host, waitMs, check);
    if (conclusion && "kind" in conclusion) return conclusion;
    // A check that has paused is taken up again by the next asker, or else by the alarm.
    if (conclusion?.state === "working" && this.#last === check) this.#last = null;
    const checked = { kind: "checked", epoch: notes.epoch, state: conclusion?.state ?? "working" } as const;
    const blindMs = host.now() - (this.#urgency.blindSinceMs ?? host.now());
    if (conclusion === undefined) return { ...checked, lacksQuorum: blindMs >= 0.9 * waitMs };
    return conclusion.state === "stuck" ? { ...checked, errors: this.#errors.asOne } : checked;
  }

  #enqueue(order: Order): Promise<Conclusion | Failure> {
    const waiting = this.#queued.get(order.mode);
    if (waiting) return waiting;
    const begin = async (): Promise<Conclusion | Failure> => {
      while (this.#running) await this.#running.catch(() => {});
      this.#queued.delete(order.mode);
      this.#urgency.isAsked = false;
      this.#urgency.blindSinceMs = null;
      this.#running = this.#run(order).finally(() => {
        this.#running = null;
      });
      return this.#running;
    };
    const isIdle = this.#running === null;
    const check = begin();
    if (!isIdle) this.#queued.set(order.mode, check);
    this.#last = check;
    return check;
  }

  async #run(order: Order): Promise<Conclusion | Failure> {
    const notes = this.#notes;
    this.#errors = new CallErrors();
    const conclusion = await new Check(
      this.#self,
      forOnePass(this.#host, this.#errors),
      notes,
      order,
      this.#urgency,
    ).run();
    if (order.mode !== "urgent") {
      notes.lastCheckMs = this.#host.now();
      notes.followUp = null;
    }
    if (!("kind" in conclusion)) this.#followUp(order, conclusion);
    const isFiled = notes.epoch?.number === notes.filed && Math.abs(this.#host.now() - notes.filedMs) < REFILE_MS;
    if (!isFiled) notes.filedMs = this.#host.now();
    this.#cells.set("notes", notes);
    if (!isFiled) this.#host.background(this.#file());
    return conclusion;
  }

  #followUp(order: Order, { state, againMs }: Conclusion): void {
    const notes = this.#notes;
    const nowMs = this.#host.now();
    const isCovered = notes.followUp !== null && nowMs <= notes.followUp.atMs && notes.followUp.atMs <= againMs;
    if (isCovered || againMs > nowMs + LONGEST_FOLLOW_UP_MS) return;
    const mode = state === "working" && order.mode !== "urgent" && order.mode !== "overdue" ? order.mode : "routine";
    // A restore that has given up must not close the store a minute later.
    notes.followUp = { order: { ...order, mode, amendment: undefined }, atMs: againMs };
    this.#host.setAlarm(Math.max(againMs, nowMs + 10));
  }

  /** Tells the founder where the shard is, for the day when a router's configuration names none of its nodes. */
  async #file(): Promise<void> {
    const notes = this.#notes;
    const { epoch } = notes;
    if (epoch === null) return;
    const { config, shard } = epoch;
    const reply = await ask(
      this.#host,
      founderSite(config),
      { type: "found", config, shard, known: epoch },
      this.#host.tuning.pollTimeoutMs,
    );
    const filed = reply === undefined ? UNKNOWN_EPOCH : epoch.number;
    if (filed === notes.filed) return;
    notes.filed = filed;
    this.#cells.set("notes", notes);
  }
}
