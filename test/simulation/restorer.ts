import { isClosed } from "../../protocol/epochs/epoch.ts";
import type { BackupFacts, Saved } from "../../protocol/store/backups/types.ts";
import { ballotOf, bidOf, randomId, versionOf } from "../../protocol/values/ballot.ts";
import { asRound } from "../../protocol/values/time.ts";
import { Client, get } from "./client.ts";
import type { Step } from "./ledger.ts";
import type { Stage } from "./stage.ts";
import { type Outcome, textOf } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";

/** The epoch of the store that was backed up. No run reaches it by itself. */
const BACKED_UP_EPOCH = 300;
const MOST_HEALED_TRIES = 12;
const MOST_VISITS = 15;

/**
 * Restores a made-up backup in the storm, again and again until the store takes or refuses it, while a visitor reads
 * its keys and, once it has seen them, overwrites them.
 */
export class Restorer {
  /** When the other clients begin: at once, which races the restore for the empty store, or when it is over. */
  readonly ready: Promise<unknown>;
  readonly done: Promise<unknown>;
  readonly #stage: Stage;
  readonly #client: Client;
  readonly #keys: readonly string[];
  readonly #lines: readonly Saved[];
  readonly #facts: BackupFacts;
  #isBegun = false;
  #isOver = false;

  constructor(stage: Stage) {
    const { ledger, random, config, world, plan } = stage;
    this.#stage = stage;
    this.#client = new Client(stage);
    this.#keys = ledger.declare("restored", random.whole(2, 6));
    this.#lines = Array.from({ length: random.whole(2, 12) }, (_, index) => this.#drawLine(index));
    this.#facts = { id: "backup", mode: config.mode, lastVersion: this.#lines.at(-1)?.version ?? null };
    const restored = this.#keepTrying();
    this.ready = random.chance(0.5) ? restored : world.clock.sleep(random.exponential(10 * plan.latencyMs));
    this.done = Promise.all([restored, this.#visit()]);
  }

  #drawLine(index: number): Saved {
    const { random, config, world, ledger } = this.#stage;
    const bid = bidOf(asRound(world.wallClockMs(index)), randomId(random.next));
    const version = versionOf(ballotOf(config.mode === "register" ? 0 : BACKED_UP_EPOCH, bid), 0);
    const entry = { value: new TextEncoder().encode(`saved-${ledger.serial()}`), contentType: "application/json" };
    return { key: random.pick(this.#keys), version, entry: random.chance(0.2) ? null : entry };
  }

  async #keepTrying(): Promise<void> {
    const { world, random, census, report } = this.#stage;
    const startMs = world.clock.nowMs;
    let left = MOST_HEALED_TRIES;
    while (left > 0 && !(await this.#try(startMs))) {
      if (this.#stage.phase === "healed") left--;
      await world.clock.sleep(random.spread(50, 3000));
    }
    if (left === 0 && census.canSurvive) report("liveness", "the healed store neither takes nor refuses a restore");
    this.#isOver = true;
  }

  /** One run of the command. False if it was interrupted. */
  async #try(startMs: number): Promise<boolean> {
    const { random, census, report } = this.#stage;
    const { id } = this.#facts;
    const begun = await this.#client.request("to begin a restore", (store) => store.beginRestore(this.#facts));
    if (begun?.kind === "failed" && begun.code === "conflict") {
      // The answer to the last step may have been lost. Nothing else in these runs marks a shard as recovered.
      const isUnfinished = this.#isBegun && census.epochs.some(({ recovered }) => recovered === undefined);
      if (isUnfinished || census.epochs.some((epoch) => epoch && isClosed(epoch))) {
        report("liveness", `a rerun got: ${begun.detail}`);
      }
      if (!this.#isBegun) this.#stage.count("restores refused");
      return true;
    }
    if (begun === undefined || begun.kind === "failed") return false;
    if (!this.#isBegun) this.#recordBeginning(startMs);

    const size = random.whole(1, 4);
    const starts = begun.kind === "loading" ? [...this.#lines.keys()].filter((index) => index % size === 0) : [];
    for (const index of random.shuffled(starts)) {
      const lines = this.#lines.slice(index, index + size);
      const loaded = await this.#client.request(`to load from line ${index}`, (store) => store.load(id, index, lines));
      if (loaded?.kind !== "loading") return false;
    }
    const finished = await this.#client.request("to finish a restore", (store) => store.finishRestore(id));
    if (finished?.kind === "restored") this.#stage.count("restores");
    return finished?.kind === "restored";
  }

  /** To its clients, the store was empty and then held the whole backup, both by the time that loading began. */
  #recordBeginning(startMs: number): void {
    const { ledger } = this.#stage;
    this.#isBegun = true;
    const others = [...ledger.histories.keys()].filter((key) => !this.#keys.includes(key));
    ledger.record(
      startMs,
      others.map(get),
      others.map((): Outcome => ({ kind: "absent" })),
    );
    for (const { key, version, entry } of new Map(this.#lines.map((line) => [line.key, line])).values()) {
      if (entry === null) continue;
      const put: Step = { key, input: { kind: "put", value: textOf(entry.value) } };
      ledger.record(startMs, [put], [{ kind: "written", version: version as string }]);
    }
  }

  async #visit(): Promise<void> {
    const { world, plan, random } = this.#stage;
    const client = new Client(this.#stage);
    for (let left = MOST_VISITS, after = 3; left > 0 && after > 0; left--, after -= Number(this.#isOver)) {
      await world.clock.sleep(random.exponential(10 * plan.latencyMs + 100));
      const key = random.pick(this.#keys);
      if (random.chance(0.3)) await client.list({ prefix: "restored/", after: null, limit: 10, values: true });
      else if ((await client.one(key, { kind: "get" })).kind === "found") await client.one(key, freshPut(this.#stage));
    }
  }
}
