import { isIn } from "../../protocol/epochs/shares.ts";
import type { BackupCursor, Saved } from "../../protocol/store/backups/types.ts";
import { revocationKey } from "../../protocol/values/keys.ts";
import { type Copy, checkInstant } from "../checkers/instant.ts";
import type { Output } from "../checkers/key-value.ts";
import { Client, get } from "./client.ts";
import { keysWithIntents } from "./inspection.ts";
import type { Load } from "./load.ts";
import type { Stage } from "./stage.ts";
import { textOf } from "./translate.ts";
import { freshPut } from "./workloads/single-keys.ts";
import type { Workload } from "./workloads/workload.ts";
import type { Trip } from "./world/network.ts";

const MOST_BACKUPS = 12;
const MOST_RACES = 6;
const MOST_MARKS = 2;
const MOST_STORM_STEPS = 300;
/** With shrunken pages, each key takes a step of its own. */
const MOST_HEALED_STEPS = 150;

interface Backup extends Copy {
  readonly lines: ReadonlyMap<string, Saved>;
}

/** Takes one backup after another through the storm, each step by any router, and finishes the last once it has healed. */
export class BackupTaker {
  readonly done: Promise<void>;
  readonly #stage: Stage;
  readonly #load: Load;
  readonly #backups: Backup[] = [];
  readonly #relay: readonly string[];
  #racesLeft = MOST_RACES;
  #marksLeft = MOST_MARKS;
  #layout = "";
  readonly #stepsLeft = { storm: MOST_STORM_STEPS, healed: MOST_HEALED_STEPS };

  constructor(stage: Stage, load: Load) {
    this.#load = load;
    this.#stage = stage;
    this.#relay = stage.ledger.declare("relay", 3);
    this.done = this.#takeSome();
  }

  /** `revokedMs` says when each token's revocation was acknowledged. */
  check(workloads: readonly Workload[], revokedMs: ReadonlyMap<string, number>, skewMs: number): string[] {
    const { ledger, lossMs } = this.#stage;
    const beforeLoss = this.#backups.filter(({ untilMs }) => lossMs === null || untilMs < lossMs);
    return beforeLoss.flatMap((backup) => {
      const held = new Map([...ledger.attempts.keys()].map((key) => [key, backup.read(key, backup.fromMs)]));
      const forgotten = [...revokedMs].filter(([id, ms]) => ms < backup.fromMs && !backup.lines.has(revocationKey(id)));
      return [
        ...checkInstant(ledger.attempts, backup, skewMs),
        ...workloads.flatMap(({ checkCopy }) => checkCopy?.(held) ?? []).map((fault) => `in a backup, ${fault}`),
        ...forgotten.map(([id]) => `a backup lacks the revocation of ${id}`),
      ];
    });
  }

  async #takeSome(): Promise<void> {
    const { world, plan, random } = this.#stage;
    for (let left = MOST_BACKUPS; left > 0 && this.#stage.phase === "storm"; left--) {
      await world.clock.sleep(random.exponential((plan.faultCount * plan.faultEveryMs) / MOST_BACKUPS));
      if (!(await this.#take())) return;
    }
  }

  async #take(): Promise<boolean> {
    const { world, random, census, report } = this.#stage;
    const client = new Client(this.#stage);
    const lines = new Map<string, Saved>();
    let cursor: BackupCursor | null = null;
    while (await this.#mayGoOn(cursor)) {
      if (cursor?.scan === null) await this.#load.join(this.#leaveMark(cursor));
      const fromMs = world.clock.nowMs;
      const given: BackupCursor | null = JSON.parse(JSON.stringify(cursor));
      const asked = client.request(`a backup from ${JSON.stringify(given)}`, (store) => store.backUp(given));
      const [step] = await Promise.all([asked, given?.scan === null && this.#load.join(this.#race(given, asked))]);
      // An answer may be lost on its way to the command line.
      if (step?.kind !== "step" || (this.#stage.phase === "storm" && random.chance(0.03))) {
        await world.clock.sleep(random.spread(100, 2000));
        continue;
      }
      if (step.startsOver !== undefined) lines.clear();
      for (const line of step.saved) {
        lines.set(line.key, line);
        this.#witness(line);
      }
      cursor = step.cursor;
      if (cursor !== null) continue;
      const read = (key: string, atMs: number): Output => this.#outputOf(lines.get(key), atMs);
      this.#backups.push({ fromMs, untilMs: world.clock.nowMs, lines, read });
      this.#stage.count(this.#stage.phase === "healed" ? "backups ended after healing" : "backups ended under faults");
      return true;
    }
    if (census.canSurvive && this.#stage.lossMs === null) report("liveness", "the healed store finishes no backup");
    return false;
  }

  /** During a step that may end the backup, writes keys one after another, and slows a source of the last. */
  async #race({ sources, shares }: BackupCursor, step: Promise<unknown>): Promise<void> {
    const stage = this.#stage;
    const { world, random, plan } = stage;
    if (stage.phase !== "storm" || random.chance(0.3) || this.#racesLeft-- <= 0) return;
    const keys = random.shuffled(this.#relay);
    const { name } = random.pick(sources[shares.findIndex((share) => isIn(share, keys.at(-1) as string))]);
    const slowMs = random.spread(8, 30) * plan.latencyMs;
    const isSlow = ({ to, request }: Trip): boolean => to.name === name && request?.type === "survey";
    step.then(world.network.obstruct((trip) => (isSlow(trip) ? slowMs : undefined)));
    const client = new Client(stage);
    await world.clock.sleep(random.spread(0.1, 2) * plan.latencyMs);
    for (const key of keys) await client.one(key, freshPut(stage));
  }

  /** One source misses a put, and the others miss its patch. For a while, no replica can mend another. */
  async #leaveMark({ sources, shares }: BackupCursor): Promise<void> {
    const stage = this.#stage;
    const { world, random, plan } = stage;
    const canMark = plan.config.mode === "consensus" && plan.config.copies === 1 && plan.tuning.inlineBytes === 0;
    if (stage.phase !== "storm" || !canMark || this.#marksLeft-- <= 0) return;
    const key = random.pick(this.#relay);
    const names = sources[shares.findIndex((share) => isIn(share, key))].map(({ name }) => name);
    const [stale, ...others] = random.shuffled(names);
    const lose = (isLost: (trip: Trip) => boolean) =>
      world.network.obstruct((trip) => (stage.phase === "storm" && isLost(trip) ? "error" : undefined));
    const letCopiesPass = lose(({ from, to }) => [from, to].every(({ name }) => name.includes("/replica-")));
    const client = new Client(stage);
    await client.one(key, freshPut(stage)).finally(lose(({ to }) => to.name === stale));
    await client
      .one(key, { kind: "append", value: `+${stage.ledger.serial()};` })
      .finally(lose(({ to }) => others.includes(to.name)));
    world.clock.sleep(random.spread(2000, 8000)).then(letCopiesPass);
  }

  async #mayGoOn(cursor: BackupCursor | null): Promise<boolean> {
    const stage = this.#stage;
    if (stage.phase !== "healed" && this.#stepsLeft.storm-- > 0) return true;
    while (stage.phase !== "healed") await stage.world.clock.sleep(1000);
    // New replicas or shards make a backup begin again, and intents that overfill a step make it wait for the sweep.
    const layout = JSON.stringify(stage.census.epochs.map((epoch) => epoch?.replicas));
    const intentBytes = (cursor?.undecided ?? []).reduce((total, [, bytes]) => total + bytes, 0);
    const awaitsSweep =
      stage.census.canSurvive &&
      intentBytes > stage.world.tuning.pageBytes / 2 &&
      stage.census.epochs.some((epoch) => keysWithIntents(stage.world, epoch).length > 0);
    if (layout !== this.#layout) this.#stepsLeft.healed = MOST_HEALED_STEPS;
    this.#layout = layout;
    if (awaitsSweep) return true;
    return this.#stepsLeft.healed-- > 0;
  }

  /** A client may take a version that it was given to the restored store, so a line is held to the same value. */
  #witness({ key, version, entry }: Saved): void {
    if (entry === null || version === null || version !== asWritten(version)) return;
    this.#stage.ledger.witness(get(key), { kind: "found", version, value: textOf(entry.value) });
  }

  /** A line keeps its expiry, by which the restored store judges it. */
  #outputOf(line: Saved | undefined, atMs: number): Output {
    const { world } = this.#stage;
    const wallMs = world.wallClockMs(atMs - world.clock.nowMs);
    if (!line?.entry || (line.entry.expiresAtMs ?? Number.POSITIVE_INFINITY) <= wallMs) return { kind: "absent" };
    return { kind: "found", version: asWritten(line.version as string), value: textOf(line.entry.value) };
  }
}

/** The version that a stand-in took the place of. It has "t" where the speculation had "s". */
const asWritten = (version: string): string => version.replace(/(?<=^.{17})t/, "s");
