import { contradiction } from "../../epochs/config.ts";
import { type Epoch, namesOf } from "../../epochs/epoch.ts";
import { distinctSites, founderSite, replicaSites, type Site } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import type { Host } from "../../network/host.ts";
import { type Failure, failure } from "../../values/failure.ts";
import { Attendance } from "./attendance.ts";
import { type Notes, type Order, unfreed } from "./notes.ts";
import { agreedTime, askAll, canChange, latest, newsIn, type Reports } from "./reports.ts";
import { type Facts, sparesNeeded } from "./succession.ts";

/** What a check under way and the routers that wait for it tell each other. */
export interface Urgency {
  /** A router is stuck. The check clears the flag when it has taken note. */
  isAsked: boolean;
  /** Since when it has been waiting for a change quorum to answer. Another coordinator may do better. */
  blindSinceMs: number | null;
}

/** One check's view of the nodes. */
export class Poller {
  attendance: Attendance;
  /** Polls end soon after a change quorum has answered, so a node that is missing may only be slow. */
  isHurried: boolean;
  /** Nodes that have had their full time to answer, and are not waited for again. */
  readonly silent = new Set<string>();
  /** The time of the last look, by this machine's clock and the replicas'. */
  agreedMs = 0;
  readonly #host: Host;
  readonly #notes: Notes;
  readonly #order: Order;
  readonly #urgency: Urgency;

  constructor(host: Host, notes: Notes, order: Order, urgency: Urgency) {
    this.#host = host;
    this.#notes = notes;
    this.#order = order;
    this.#urgency = urgency;
    this.attendance = new Attendance(notes.sightings, host.now(), host.tuning);
    this.isHurried = order.mode === "urgent";
  }

  /** Polls until no node shows a later epoch. The epoch is null if the shard cannot be found or formed. */
  async look(): Promise<{ epoch: Epoch | null; reports: Reports } | Failure> {
    const host = this.#host;
    const notes = this.#notes;
    const { config, shard } = this.#order;
    this.attendance = new Attendance(notes.sightings, host.now(), host.tuning);
    for (let hasAskedFounder = false; ; ) {
      const { epoch } = notes;
      const detail = epoch && contradiction(config, epoch.config);
      if (detail) return failure("not_configured", detail);
      const known = epoch ? [...epoch.replicas, ...epoch.voters, ...replicaSites(epoch.config, shard)] : [];
      const askedMs = host.now();
      this.#urgency.blindSinceMs ??= askedMs;
      const reports = await this.#poll(epoch, [...replicaSites(config, shard), ...known, ...unfreed(notes, epoch)]);
      this.agreedMs = agreedTime(reports, askedMs, host.now());
      let news = newsIn(reports);
      if (news === null && !hasAskedFounder && !(epoch && canChange(epoch, reports))) {
        hasAskedFounder = true;
        const request = { type: "found", config, shard, known: epoch } as const;
        const filed = await ask(host, founderSite(config), request, host.tuning.pollTimeoutMs);
        if (filed?.kind === "failed") return filed;
        news = filed?.epoch ?? null;
      }
      notes.epoch = latest(notes.epoch, news);
      if (notes.epoch !== epoch) continue;

      host.trace("epoch.polled");
      if (epoch && canChange(epoch, reports)) this.#urgency.blindSinceMs = null;
      // The poll has told the retired nodes that answered.
      const untold = namesOf(unfreed(notes, epoch)).filter((name) => !reports.has(name));
      if (epoch)
        notes.freed = { epoch: epoch.number, names: namesOf(epoch.retired).filter((name) => !untold.includes(name)) };
      return { epoch, reports };
    }
  }

  /** Adds the reports of whatever spare sites the next epoch may need. */
  async withSpares(facts: Facts): Promise<Facts> {
    const sites = sparesNeeded(facts).filter(({ name }) => !facts.reports.has(name));
    if (sites.length === 0) return facts;
    const reports = [...(await this.#poll(facts.epoch, sites))].filter(([, { news }]) => news === null);
    return { ...facts, reports: new Map([...facts.reports, ...reports]) };
  }

  async #poll(epoch: Epoch | null, sites: readonly Site[]): Promise<Reports> {
    const asked = distinctSites(sites).filter(({ name }) => !this.silent.has(name));
    const isEnough = (reports: Reports): boolean => {
      this.isHurried ||= this.#urgency.isAsked;
      this.#urgency.isAsked = false;
      const hasQuorum = epoch !== null && canChange(epoch, reports);
      if (hasQuorum) this.#urgency.blindSinceMs = null;
      return newsIn(reports) !== null || (this.isHurried && hasQuorum);
    };
    const reports = await askAll(this.#host, asked, { type: "poll", epoch, isCheck: true }, isEnough);
    const hadFullTime = !this.isHurried && newsIn(reports) === null;
    for (const { name } of asked) if (hadFullTime && !reports.has(name)) this.silent.add(name);
    this.attendance.note(sites, reports);
    return reports;
  }
}
