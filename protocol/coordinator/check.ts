import { ask } from "../ask.ts";
import { contradiction, type StoreConfig } from "../config.ts";
import { type Epoch, type Member, namesOf, type Purge, ruleOf, seated } from "../epoch.ts";
import { type Failure, failure } from "../failure.ts";
import { type Host, sleep } from "../host.ts";
import type { Checked } from "../messages.ts";
import { distinctSites, founderSite, replicaSites, type Site } from "../sites.ts";
import { Attendance } from "./attendance.ts";
import type { Notes, Order } from "./notes.ts";
import { type Facts, improves, siteOf, sparesNeeded, successorOf } from "./succession.ts";
import { canvass, latest, membersIn, newsIn, type Reports, serves } from "./survey.ts";
import { type Setback, Transition } from "./transition.ts";

const MOST_LOOKS = 4;

/** A recovery skips this many epoch numbers, to outrank any epoch that the lost nodes decided without the survivors. */
const RECOVERY_LEAP = 1000;

export interface Outcome {
  readonly state: Checked["state"];
  /** When to check again without waiting for cron. */
  readonly againMs: number;
}

/** A router is stuck. The check clears the flag when it has taken note. */
export interface Haste {
  isAsked: boolean;
}

const NEVER = Number.POSITIVE_INFINITY;

/** One run of the epoch check: look at the nodes, choose the next epoch, and change to it if it is better. */
export class Check {
  readonly #host: Host;
  readonly #notes: Notes;
  readonly #order: Order;
  readonly #haste: Haste;
  /** Nodes that have had their full time to answer, and are not waited for again. */
  readonly #silent = new Set<string>();
  #attendance: Attendance;
  #isHurried: boolean;

  constructor(host: Host, notes: Notes, order: Order, haste: Haste) {
    this.#host = host;
    this.#notes = notes;
    this.#order = order;
    this.#haste = haste;
    this.#attendance = new Attendance(notes.register, host.now(), host.tuning);
    this.#isHurried = order.mode === "urgent";
  }

  async run(): Promise<Outcome | Failure> {
    for (let looks = 0; looks < MOST_LOOKS; looks++) {
      const seen = await this.#look();
      if ("kind" in seen) return seen;
      const outcome =
        seen.epoch === null ? { state: "stuck" as const, againMs: NEVER } : await this.#act(seen.epoch, seen.reports);
      this.#notes.register = this.#attendance.register;
      if (outcome === "failed")
        await sleep(this.#host, this.#host.random() * this.#host.tuning.pollGraceMs * (looks + 1));
      else if (outcome !== "again") return outcome;
    }
    return { state: "working", againMs: NEVER };
  }

  /** Polls until no node shows a later epoch. */
  async #look(): Promise<{ epoch: Epoch | null; reports: Reports } | Failure> {
    const notes = this.#notes;
    const { config, shard } = this.#order;
    this.#attendance = new Attendance(notes.register, this.#host.now(), this.#host.tuning);
    for (let hasAskedFounder = false; ; ) {
      const { epoch } = notes;
      const detail = epoch && contradiction(config, epoch.config);
      if (detail) return failure("not_configured", detail);
      const known = epoch
        ? [...epoch.replicas, ...epoch.voters, ...replicaSites(epoch.config, shard), ...this.#unfreed(epoch)]
        : [];
      const reports = await this.#poll(epoch, [...replicaSites(config, shard), ...known]);
      let news = newsIn(reports);
      if (news === null && !hasAskedFounder && !(epoch && ruleOf(epoch).canChange(membersIn(epoch, reports)))) {
        hasAskedFounder = true;
        const filed = await ask(
          this.#host,
          founderSite(config),
          { type: "found", config, shard, known: epoch },
          this.#host.tuning.pollTimeoutMs,
        );
        if (filed?.kind === "failed") return filed;
        news = filed?.epoch ?? null;
      }
      notes.epoch = latest(notes.epoch, news);
      if (notes.epoch !== epoch) continue;
      this.#host.trace("epoch.polled");
      if (epoch) {
        const unfreed = namesOf(this.#unfreed(epoch)).filter((name) => !reports.has(name));
        notes.freed = { epoch: epoch.number, names: namesOf(epoch.retired).filter((name) => !unfreed.includes(name)) };
      }
      return { epoch, reports };
    }
  }

  async #poll(epoch: Epoch | null, sites: readonly Site[]): Promise<Reports> {
    const asked = distinctSites(sites).filter(({ name }) => !this.#silent.has(name));
    const isEnough = (reports: Reports): boolean => {
      this.#isHurried ||= this.#haste.isAsked;
      this.#haste.isAsked = false;
      return (
        newsIn(reports) !== null ||
        (this.#isHurried && epoch !== null && ruleOf(epoch).canChange(membersIn(epoch, reports)))
      );
    };
    const reports = await canvass(this.#host, asked, { type: "poll", epoch, isCheck: true }, isEnough);
    if (!this.#isHurried && newsIn(reports) === null)
      for (const { name } of asked) if (!reports.has(name)) this.#silent.add(name);
    this.#attendance.note(sites, reports);
    return reports;
  }

  async #act(epoch: Epoch, reports: Reports): Promise<Outcome | "again" | "failed"> {
    const { mode } = this.#order;
    const isServing = serves(epoch, reports);
    const canChange = ruleOf(epoch).canChange(membersIn(epoch, reports));
    if (
      mode === "recover" &&
      (!canChange || (await new Transition(this.#host, epoch, reports).checkMarks(reports)) === "blocked")
    ) {
      return this.#recover(epoch, reports);
    }
    if (!canChange) return this.#stuck(epoch, "too few nodes answer");
    if (!isServing && (this.#isHurried || !this.#actsNow)) return this.#restore(epoch, reports);
    if (isServing && this.#isHurried && mode !== "urgent") {
      // The poll was cut short for nothing, and those it missed deserve their full time.
      this.#isHurried = false;
      if (seated(epoch.replicas).some(({ name }) => !reports.has(name))) return "again";
    }

    const blipMs = this.#actsNow ? 0 : this.#host.tuning.blipMs;
    const sitting = seated([...epoch.replicas, ...epoch.voters.filter(({ role }) => role === "witness")]);
    const isInDoubt =
      sitting.filter(({ name }) => !reports.has(name) && !this.#attendance.hasBeenAway(name, blipMs)).length > 0;
    if (isInDoubt) return { state: "done", againMs: this.#attendance.nextMs };
    // A poll made in haste is no ground for dropping anyone.
    if (mode === "urgent")
      return {
        state: "done",
        againMs: membersIn(epoch, reports).size < sitting.length ? this.#host.now() + blipMs : NEVER,
      };

    const facts = await this.#withSpares(this.#facts(epoch, reports));
    const next = successorOf(facts) ?? successorOf({ ...facts, config: epoch.config });
    if (isServing && (next === null || !improves(epoch, next)))
      return { state: "done", againMs: this.#attendance.nextMs };
    return this.#change(
      new Transition(this.#host, epoch, facts.reports),
      epoch,
      next,
      () => this.#haste.isAsked && !this.#isHurried,
    );
  }

  /** Gets the shard serving again by the shortest way. Joiners and the configuration can wait. */
  async #restore(epoch: Epoch, reports: Reports): Promise<Outcome | "again" | "failed"> {
    const facts = { ...this.#facts(epoch, reports), config: epoch.config, purge: epoch.purge };
    const quick = successorOf({ ...facts, mayJoin: ({ role }) => role === "witness" });
    const eager = quick ? facts : await this.#withSpares({ ...facts, mayJoin: () => true });
    const next = quick ?? successorOf(eager);
    const isInheritable = membersIn(epoch, reports, ({ vote }) => Boolean(vote?.accepted)).size > 0;
    if (next === null && !isInheritable) return this.#stuck(epoch, "too few replicas answer to form an epoch");
    const outcome = await this.#change(
      new Transition(this.#host, epoch, eager.reports),
      epoch,
      next,
      quick ? null : () => false,
    );
    if (typeof outcome === "string" || outcome.state !== "done") return outcome;
    this.#isHurried = false;
    return this.#actsNow ? "again" : { state: "done", againMs: this.#host.now() + this.#host.tuning.blipMs };
  }

  async #recover(epoch: Epoch, seen: Reports): Promise<Outcome | "again" | "failed"> {
    const number = epoch.number + RECOVERY_LEAP;
    // Starting a purge makes the lost nodes discard what they hold, should they ever return.
    const purge = { ...epoch.purge, epoch: number };
    const facts = await this.#withSpares({
      ...this.#facts(epoch, seen),
      mayShrink: true,
      purge,
      isOverdue: () => true,
    });
    const next = successorOf(facts);
    if (next === null) return this.#stuck(epoch, "too few replicas answer to recover");
    const homes = [...epoch.replicas, ...replicaSites(epoch.config, epoch.shard)];
    const survivors = distinctSites(homes).flatMap((site): Member[] => {
      const report = facts.reports.get(site.name);
      return report?.replica?.head ? [{ ...site, incarnation: report.incarnation }] : [];
    });
    const change = {
      epoch: number,
      atMs: facts.nowMs,
      reason: `recovered from the survivors; ${next.history.at(-1)?.reason}`,
    };
    const recovered = { ...next, number, history: [...next.history.slice(0, -1), change] };
    const outcome = await this.#change(
      new Transition(this.#host, epoch, facts.reports, survivors),
      epoch,
      recovered,
      () => false,
    );
    if (this.#notes.epoch?.number === number)
      this.#host.trace("epoch.recovered", { store: epoch.config.name, shard: epoch.shard, epoch: number });
    return outcome;
  }

  /** `mustMakeWay` is null if there is no time to warm up. */
  async #change(
    transition: Transition,
    epoch: Epoch,
    next: Epoch | null,
    mustMakeWay: (() => boolean) | null,
  ): Promise<Outcome | "again" | "failed"> {
    const host = this.#host;
    const notes = this.#notes;
    let decided: Epoch | Setback | null = null;
    if (next && mustMakeWay) {
      notes.warmed = distinctSites([...notes.warmed, ...seated(next.replicas).map(siteOf)]);
      decided = await transition.warmUp(next, mustMakeWay);
    }
    decided ??= await transition.decide(next);
    if (decided === "failed") this.#silent.clear();
    if (decided === "failed") return decided;
    if (decided === "blocked") return this.#stuck(epoch, "a patched value is held only by replicas that do not answer");
    if (decided === "paused") return this.#haste.isAsked ? "again" : { state: "working", againMs: host.now() };

    notes.epoch = latest(notes.epoch, decided);
    const everyone = distinctSites([
      ...decided.replicas,
      ...decided.voters,
      ...epoch.replicas,
      ...epoch.voters,
      ...decided.retired,
    ]);
    host.background(canvass(host, everyone, { type: "poll", epoch: decided, isCheck: true }));
    if (decided !== next) return "again";
    notes.warmed = [];
    const remaining = namesOf([...seated(next.replicas), ...next.voters.filter(({ role }) => role === "witness")]);
    for (const { name } of seated([...epoch.replicas, ...epoch.voters.filter(({ role }) => role === "witness")])) {
      if (!remaining.includes(name)) this.#attendance.noteDrop(name);
    }
    host.trace("epoch.changed", {
      store: next.config.name,
      shard: next.shard,
      epoch: next.number,
      reason: next.history.at(-1)?.reason ?? null,
    });
    return { state: "done", againMs: this.#attendance.nextMs };
  }

  #facts(epoch: Epoch, reports: Reports): Facts {
    const config: StoreConfig = this.#order.follows ? this.#order.config : epoch.config;
    const isOverdue = ({ name }: Site): boolean =>
      this.#attendance.hasBeenAway(name, 1000 * config.replaceAfterSeconds);
    return {
      epoch,
      config,
      reports,
      mayJoin: ({ name }) => this.#actsNow || this.#attendance.isSteady(name),
      isOverdue,
      mayShrink: epoch.replicas.length < epoch.config.replicas.length && !epoch.config.dynamic,
      purge: this.#purge(epoch, reports, isOverdue),
      leftovers: [...this.#unfreed(epoch), ...this.#notes.warmed],
      nowMs: this.#host.now(),
    };
  }

  async #withSpares(facts: Facts): Promise<Facts> {
    const sites = sparesNeeded(facts).filter(({ name }) => !facts.reports.has(name));
    if (sites.length === 0) return facts;
    const reports = [...(await this.#poll(facts.epoch, sites))].filter(([, { news }]) => news === null);
    return { ...facts, reports: new Map([...facts.reports, ...reports]) };
  }

  #purge(epoch: Epoch, reports: Reports, isOverdue: Facts["isOverdue"]): Purge {
    const { clientReceiptMs, purgeAtKeys, purgeAfterMs, purgeEveryMs } = this.#host.tuning;
    const beforeMs = Math.floor(this.#host.now() - clientReceiptMs);
    const isWorthIt = [...membersIn(epoch, reports)].some((name) => {
      const { keys = 0, ageMs = 0 } = reports.get(name)?.replica?.garbage ?? {};
      return keys >= purgeAtKeys || (keys > 0 && ageMs >= purgeAfterMs);
    });
    if (!isWorthIt || beforeMs - epoch.purge.beforeMs < purgeEveryMs) return epoch.purge;
    // A replica that misses a purge must be refilled from nothing, so a static rule waits a while for it.
    const isAwaited =
      !epoch.config.dynamic &&
      !this.#actsNow &&
      seated(epoch.replicas).some((site) => !reports.has(site.name) && !isOverdue(site));
    return isAwaited ? epoch.purge : { epoch: epoch.number + 1, beforeMs };
  }

  #unfreed({ number, retired }: Epoch): Site[] {
    const { freed } = this.#notes;
    return retired.filter(({ name }) => freed.epoch !== number || !freed.names.includes(name));
  }

  #stuck(epoch: Epoch, why: string): Outcome {
    this.#host.trace("epoch.stuck", { store: epoch.config.name, shard: epoch.shard, epoch: epoch.number, why });
    return { state: "stuck", againMs: NEVER };
  }

  get #actsNow(): boolean {
    return this.#order.mode === "now" || this.#order.mode === "recover";
  }
}
