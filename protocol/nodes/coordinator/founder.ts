import { contradiction, type StoreConfig } from "../../epochs/config.ts";
import { type Epoch, type Member, presumedEpoch } from "../../epochs/epoch.ts";
import { REGIONS } from "../../epochs/regions.ts";
import { childrenOf, formedShardsOf } from "../../epochs/shares.ts";
import { replicaSites, type Site, witnessSites } from "../../epochs/sites.ts";
import { ask } from "../../network/ask.ts";
import { CallErrors } from "../../network/call-errors.ts";
import { forOnePass, type Host } from "../../network/host.ts";
import type { Checked, Message, Report } from "../../network/messages.ts";
import { type Failure, failure } from "../../values/failure.ts";
import type { Cells } from "../cells.ts";
import { askAll, latest, memberAt, newsIn } from "./reports.ts";

/** Shards that are formed along with the first, if this many nodes cover them. The rest form on first use or by cron. */
const MOST_EAGER_NODES = 200;

/** Left by the destruction of a store that is still declared. Every lower epoch is of the store that is gone. */
export const FIRST_EPOCH_CELL = "firstEpoch";

/** Forms each shard of a store exactly once, and keeps its latest epoch on file for routers that cannot find it. */
export class Founder {
  readonly #host: Host;
  readonly #cells: Cells;
  readonly #forming = new Map<number, Promise<void>>();
  /** What the last try at forming met. */
  #errors = new CallErrors();

  constructor(host: Host, cells: Cells) {
    this.#host = host;
    this.#cells = cells;
  }

  async handle({ config, shard, known }: Message<"found">): Promise<Checked | Failure> {
    if (known) this.#file(known);
    // Shard 0 exists under every shard count, so it is the one to show whether the store is new.
    if (this.#formedWith() === undefined) await this.#form(config, 0);
    const formed = this.#formedWith();
    const detail = formed && contradiction(config, formed);
    if (detail) return failure("not_configured", detail);

    // Only a split makes the higher shards. One that formed by itself would look empty.
    const shards = formed?.shards ?? 0;
    const root = formed ? shard % shards : shard;
    if (formed && this.#filed(root) === null) await this.#form(config, root);
    if (known === null && shards * (config.replicas.length + config.witnesses) <= MOST_EAGER_NODES) {
      const others = Array.from({ length: shards }, (_, other) => other).filter((other) => this.#filed(other) === null);
      this.#host.background(Promise.all(others.map((other) => this.#form(config, other))));
    }
    const epoch = this.#filed(shard);
    if (epoch) return { kind: "checked", epoch, state: "done" };
    const ancestor = this.#filed(root);
    return { kind: "checked", epoch, state: "stuck", ...(ancestor ? { ancestor } : { errors: this.#errors.asOne }) };
  }

  get firstShard(): Epoch | null {
    return this.#filed(0);
  }

  #form(config: StoreConfig, shard: number): Promise<void> {
    const forming =
      this.#forming.get(shard) ?? this.#tryToForm(config, shard).finally(() => this.#forming.delete(shard));
    this.#forming.set(shard, forming);
    return forming;
  }

  /** Only if every node that might hold the shard answers and is blank. */
  async #tryToForm(config: StoreConfig, shard: number): Promise<void> {
    this.#errors = new CallErrors();
    const host = forOnePass(this.#host, this.#errors);
    const replicas = replicaSites(config, shard);
    const witnesses = witnessSites(config, shard).slice(0, config.witnesses);
    const sites = [...replicas, ...witnesses];
    const elsewhere = this.#cells.get<boolean>("founded") ? [] : otherRegions(config, shard);
    const [reports, ...peeks] = await Promise.all([
      askAll(host, sites, { type: "poll", epoch: null, isCheck: false }),
      ...elsewhere.map((site) => ask(host, site, { type: "peek" }, host.tuning.pollTimeoutMs)),
    ]);
    const existing = latest(newsIn(reports), ...peeks.map((peek) => peek?.epoch));
    if (existing) this.#file(existing);
    const formed = this.#formedWith();
    const allAnswered = reports.size === sites.length && peeks.every(Boolean);
    if (this.#filed(shard) !== null || !allAnswered || (formed && contradiction(config, formed))) return;

    const member = (site: Site): Member => memberAt(site, reports.get(site.name) as Report);
    const number = this.#firstEpoch();
    const epoch: Epoch = {
      ...presumedEpoch({ ...config, shards: formed?.shards ?? config.shards }, shard),
      number,
      // To a router or a watcher that remembers the destroyed store, this is a recovery that nothing survived.
      ...(number > 0 && { recovered: number }),
      replicas: replicas.map(member),
      voters: witnesses.map(member),
      history: [{ epoch: number, atMs: host.now(), reason: "formed" }],
    };
    // A founder that has seen the store begin has every shard on file, and need never search again.
    if (formed === undefined) this.#cells.set("founded", true);
    this.#file(epoch);
    host.trace("epoch.formed", { store: config.name, shard });
    host.background(askAll(host, sites, { type: "poll", epoch, isCheck: false }));
  }

  #formedWith(): StoreConfig | undefined {
    return this.#cells.get<StoreConfig>("formed");
  }

  #firstEpoch(): number {
    return this.#cells.get<number>(FIRST_EPOCH_CELL) ?? 0;
  }

  #filed(shard: number): Epoch | null {
    return this.#cells.get<Epoch>(`epoch/${shard}`) ?? null;
  }

  #file(epoch: Epoch): void {
    if (epoch.number < this.#firstEpoch()) return;
    const formed = this.#formedWith();
    if (formed === undefined) this.#cells.set("formed", { ...epoch.config, shards: formedShardsOf(epoch) });
    else if (contradiction(epoch.config, formed)) return;
    if (latest(this.#filed(epoch.shard), epoch) !== epoch) return;
    this.#cells.set(`epoch/${epoch.shard}`, epoch);
    for (const child of (epoch.splits ?? []).flatMap(childrenOf)) this.#file(child);
  }
}

/**
 * A founder that knows nothing may have lost its storage, and the store may since have been declared in other regions.
 * Wherever it was before, it had a first replica there.
 */
function otherRegions(config: StoreConfig, shard: number): Site[] {
  return replicaSites({ ...config, replicas: REGIONS.filter((region) => !config.replicas.includes(region)) }, shard);
}
