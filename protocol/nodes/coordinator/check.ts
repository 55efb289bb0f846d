import { type Epoch, namesOf, type Purge, seated, sitting } from "../../epochs/epoch.ts";
import { afterSplit, newSplitIn, nextCount } from "../../epochs/shares.ts";
import { distinctSites, type Site } from "../../epochs/sites.ts";
import { type Host, sleep } from "../../network/host.ts";
import type { Checked } from "../../network/messages.ts";
import type { Failure } from "../../values/failure.ts";
import { asStamp } from "../../values/time.ts";
import { amended } from "./amendment.ts";
import type { Coordinator, Rift } from "./carry.ts";
import { type Notes, type Order, unfreed } from "./notes.ts";
import { Poller, type Urgency } from "./poller.ts";
import { recoveredEpoch, recoveryFacts, survivorsIn } from "./recovery.ts";
import { askAll, canChange, latest, membersIn, type Reports, serves, without } from "./reports.ts";
import { announceChildren, missedSplits, withSplit } from "./splitting.ts";
import { type Facts, improves, siteOf, successorOf } from "./succession.ts";
import { type Setback, Transition } from "./transition.ts";

const MOST_LOOKS = 4;
const NEVER = Number.POSITIVE_INFINITY;

export interface Conclusion {
  readonly state: Checked["state"];
  /** When to check again without waiting for cron. */
  readonly againMs: number;
}

/** Both words mean looking at the nodes again: at once, or after a pause in which a rival can finish. */
type Turn = Conclusion | "again" | "failed";

/** One run of the epoch check: look at the nodes, choose the next epoch, and change to it if it is better. */
export class Check {
  readonly #coordinator: Coordinator;
  readonly #host: Host;
  readonly #notes: Notes;
  readonly #order: Order;
  readonly #urgency: Urgency;
  readonly #poller: Poller;
  /** An operator has asked, so blips are not sat out. */
  readonly #actsNow: boolean;
  /** Replicas that answer the coordinator, but that the rest cannot exchange data with. They count as away. */
  readonly #cutOff = new Set<string>();

  constructor(coordinator: Coordinator, host: Host, notes: Notes, order: Order, urgency: Urgency) {
    this.#coordinator = coordinator;
    this.#host = host;
    this.#notes = notes;
    this.#order = order;
    this.#urgency = urgency;
    this.#poller = new Poller(host, notes, order, urgency);
    this.#actsNow = order.mode === "now" || order.mode === "recover";
  }

  async run(): Promise<Conclusion | Failure> {
    const host = this.#host;
    for (let looks = 1; looks <= MOST_LOOKS; looks++) {
      const seen = await this.#poller.look();
      if ("kind" in seen) return seen;
      if (seen.epoch === null) return { state: "stuck", againMs: NEVER };
      const turn = await this.#act(seen.epoch, seen.reports);
      this.#notes.sightings = this.#poller.attendance.sightings;
      if (typeof turn !== "string") return turn;
      if (turn === "again") continue;
      this.#poller.silent.clear();
      await sleep(host, host.random() * host.tuning.pollGraceMs * looks);
    }
    return { state: "working", againMs: NEVER };
  }

  async #act(epoch: Epoch, reports: Reports): Promise<Turn> {
    const poller = this.#poller;
    const { mode } = this.#order;
    if (mode === "recover" && (await this.#isLost(epoch, reports))) return this.#recover(epoch, reports);
    if (!canChange(epoch, reports)) return this.#stuck(epoch, "too few nodes answer");
    const isServing = serves(epoch, reports);
    if (!isServing && (poller.isHurried || !this.#actsNow)) return this.#restore(epoch, reports);

    const missing = sitting(epoch).filter(({ name }) => !reports.has(name));
    if (poller.isHurried && mode !== "urgent") {
      // The poll was cut short for nothing, and those it missed deserve their full time.
      poller.isHurried = false;
      if (missing.length > 0) return "again";
    }
    const blipMs = this.#actsNow ? 0 : this.#host.tuning.blipMs;
    if (missing.filter(({ name }) => !poller.attendance.hasBeenAway(name, blipMs)).length > 0) return this.#done();
    // A poll made in haste is no ground for dropping anyone.
    if (mode === "urgent") return this.#done(membersIn(epoch, reports).size < sitting(epoch).length);

    const facts = await this.#withReachableSpares(this.#facts(epoch, reports));
    const best = successorOf(facts) ?? successorOf({ ...facts, config: epoch.config });
    const next = best && (await this.#choose(facts, best, isServing));
    if (isServing && next === null) return this.#done();
    const transition = new Transition(this.#coordinator, this.#host, epoch, facts.reports);
    return this.#change(transition, next, () => this.#urgency.isAsked && !poller.isHurried);
  }

  /** Null if no change is worth making. A split waits for every other change but a purge. */
  async #choose(facts: Facts, best: Epoch, isServing: boolean): Promise<Epoch | null> {
    const { amendment, config } = this.#order;
    if (amendment?.of === facts.epoch.number) return amended(best, amendment);
    // A purge makes children that are half filled start again, and the next may be due before they are done.
    const unpurged = { ...best, purge: facts.epoch.purge };
    if (!isServing || improves(facts.epoch, unpurged)) return best;
    const split = await withSplit(this.#host, facts, unpurged, config.shards, [...this.#cutOff]);
    return split ?? (improves(facts.epoch, best) ? best : null);
  }

  /** Gets the shard serving again by the shortest way. Joiners and the configuration can wait. */
  async #restore(epoch: Epoch, reports: Reports): Promise<Turn> {
    const facts = { ...this.#facts(epoch, reports), config: epoch.config, purge: epoch.purge };
    const quick = successorOf({ ...facts, mayJoin: ({ role }) => role === "witness" });
    const eager = quick ? facts : await this.#withReachableSpares({ ...facts, mayJoin: () => true });
    const next = quick ?? successorOf(eager);
    const isInheritable = membersIn(epoch, reports, ({ vote }) => Boolean(vote?.accepted)).size > 0;
    if (next === null && !isInheritable) return this.#stuck(epoch, "too few replicas answer to form an epoch");
    const turn = await this.#change(
      new Transition(this.#coordinator, this.#host, epoch, eager.reports),
      next,
      quick ? null : () => false,
    );
    if (typeof turn === "string" || turn.state !== "done") return turn;
    this.#poller.isHurried = false;
    return this.#actsNow ? "again" : this.#done(true);
  }

  /** Whether no ordinary change is possible. A hurried poll may have missed the very holder that a mark needs. */
  async #isLost(epoch: Epoch, reports: Reports): Promise<boolean> {
    if (!canChange(epoch, reports)) return true;
    return (
      !this.#poller.isHurried &&
      (await new Transition(this.#coordinator, this.#host, epoch, reports).checkMarks(reports)) === "blocked"
    );
  }

  async #recover(epoch: Epoch, reports: Reports): Promise<Turn> {
    const facts = await this.#poller.withSpares(recoveryFacts(this.#facts(epoch, reports)));
    const recovered = recoveredEpoch(facts);
    if (recovered === null) return this.#stuck(epoch, "too few replicas answer to recover");
    const next = (await missedSplits(this.#host, epoch, this.#order.config)).reduce(afterSplit, recovered);
    const turn = await this.#change(
      new Transition(this.#coordinator, this.#host, epoch, facts.reports, survivorsIn(facts)),
      next,
      () => false,
    );
    if (this.#notes.epoch === next) this.#host.trace("epoch.recovered", logFields(next));
    return turn;
  }

  /** `mustMakeWay` is null if there is no time to warm up. */
  async #change(transition: Transition, next: Epoch | null, mustMakeWay: (() => boolean) | null): Promise<Turn> {
    const host = this.#host;
    const notes = this.#notes;
    const { epoch } = transition;
    let decided: Epoch | Setback | null = null;
    if (next && mustMakeWay) {
      notes.warmed = distinctSites([...notes.warmed, ...seated(next.replicas).map(siteOf)]);
      decided = await transition.warmUp(next, mustMakeWay);
    }
    decided ??= await transition.decide(next);
    if (decided === "failed") return decided;
    if (decided === "blocked") return this.#stuck(epoch, "a patched value is held only by replicas that do not answer");
    if (decided === "paused") return this.#urgency.isAsked ? "again" : { state: "working", againMs: host.now() };
    if ("kind" in decided) return this.#leaveOut(decided, transition);

    notes.epoch = latest(notes.epoch, decided);
    const everyone = [decided, epoch].flatMap(({ replicas, voters }) => [...replicas, ...voters]);
    const announcement = { type: "poll", epoch: decided, isCheck: true } as const;
    host.background(askAll(host, distinctSites([...everyone, ...decided.retired]), announcement));
    host.background(announceChildren(host, decided, this.#order.follows ? this.#order.config : null));
    if (decided !== next) return "again";

    notes.warmed = [];
    const remaining = namesOf(sitting(next));
    for (const { name } of sitting(epoch)) if (!remaining.includes(name)) this.#poller.attendance.noteDrop(name);
    host.trace("epoch.changed", { ...logFields(next), reason: next.history.at(-1)?.reason ?? null });
    if (!newSplitIn(next)) return this.#done();
    const { shards } = next.config;
    host.trace("epoch.split", { ...logFields(next), shards });
    return nextCount(shards, this.#order.config.shards) === null
      ? this.#done()
      : { state: "done", againMs: host.now() };
  }

  /** Goes on without the fewest replicas that leave a change quorum. A recovery leaves out nobody who holds data. */
  #leaveOut({ groups }: Rift, { epoch, reports, isRecovery }: Transition): Turn {
    const group = groups.find((names) => canChange(epoch, without(reports, names)));
    if (group === undefined || isRecovery) {
      this.#cutOff.clear();
      return "failed";
    }
    for (const name of group) this.#cutOff.add(name);
    return "again";
  }

  /** What a successor may be made from. */
  async #withReachableSpares(facts: Facts): Promise<Facts> {
    const { reports } = await this.#poller.withSpares(facts);
    return { ...facts, reports: without(reports, [...this.#cutOff]) };
  }

  #facts(epoch: Epoch, polled: Reports): Facts {
    const reports = without(polled, [...this.#cutOff]);
    const { attendance } = this.#poller;
    const config = this.#order.follows ? { ...this.#order.config, shards: epoch.config.shards } : epoch.config;
    const isOverdue = ({ name }: Site): boolean => attendance.hasBeenAway(name, 1000 * config.replaceAfterSeconds);
    return {
      epoch,
      config,
      reports,
      mayJoin: ({ name }) => this.#actsNow || attendance.isSteady(name),
      isOverdue,
      mayShrink: epoch.replicas.length < epoch.config.replicas.length && !epoch.config.dynamic,
      purge: this.#purge(epoch, reports),
      leftovers: [...unfreed(this.#notes, epoch), ...this.#notes.warmed],
      nowMs: this.#host.now(),
    };
  }

  /** A new purge, if there is enough garbage to be worth a change, and otherwise the last one. */
  #purge(epoch: Epoch, reports: Reports): Purge {
    const { clientReceiptMs, purgeAtKeys, purgeAfterMs, purgeEveryMs, fullBytes } = this.#host.tuning;
    const replicas = [...membersIn(epoch, reports)].flatMap((name) => reports.get(name)?.replica ?? []);
    // The horizon never falls, so it goes by the time that the replicas agree on and not by this clock alone.
    const beforeMs = asStamp(this.#poller.agreedMs - clientReceiptMs);
    const isWorthIt = replicas.some(
      ({ garbage: { keys, ageMs } }) => keys >= purgeAtKeys || (keys > 0 && ageMs >= purgeAfterMs),
    );
    // A restore's lines may come in any order, so its tombstones must stay.
    const isLoading = epoch.restore?.stage === "loading";
    if (!isWorthIt || isLoading || beforeMs - epoch.purge.beforeMs < purgeEveryMs) return epoch.purge;
    // A replica that is away would lose its seat, and with it a static rule would lose the vote that it brings back.
    const costsSeat = !epoch.config.dynamic && seated(epoch.replicas).some(({ name }) => !reports.has(name));
    if (costsSeat && replicas.every(({ bytes }) => bytes < fullBytes / 2)) return epoch.purge;
    return { epoch: epoch.number + 1, beforeMs };
  }

  /** `hasLeftWork`: something was put off for the sake of speed. */
  #done(hasLeftWork = false): Conclusion {
    const soonMs = this.#host.now() + this.#host.tuning.blipMs;
    return { state: "done", againMs: hasLeftWork ? soonMs : this.#poller.attendance.nextMs };
  }

  #stuck(epoch: Epoch, why: string): Conclusion {
    this.#host.trace("epoch.stuck", { ...logFields(epoch), why });
    return { state: "stuck", againMs: NEVER };
  }
}

function logFields({ config, shard, number }: Epoch): { store: string; shard: number; epoch: number } {
  return { store: config.name, shard, epoch: number };
}
