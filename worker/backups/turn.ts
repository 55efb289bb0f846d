import { logCrash } from "../../durable-objects/log.ts";
import type { Store } from "../../protocol/store/store.ts";
import { type Failure, failure } from "../../protocol/values/failure.ts";
import { log } from "../log.ts";
import type { DeclaredStore } from "../stores.ts";
import { utf8 } from "../wire/bytes.ts";
import { timestamp } from "../wire/entries.ts";
import { bucketFault } from "./bucket.ts";
import { Journal, type Notes, type Run } from "./journal.ts";
import { Shelf } from "./shelf.ts";
import { NO_PROGRESS, nextStep } from "./step.ts";

/** A part is also a checkpoint, so these bound both the memory and the work that a lost invocation costs. */
const PART_CHARACTERS = 4 * 1024 * 1024;
const PART_STEPS = 50;

/** With three replicas, this many steps fit in the calls that the free plan allows an invocation. */
const TURN_STEPS = 250;

/** Longer than a turn and its last step, and shorter than the minute between two runs of cron. */
const CLAIM_MS = 45_000;

const CUT_SHORT =
  "An invocation ended in the middle of the backup, which goes on from its last part. " +
  "If this repeats, look in the Worker's logs for a limit on CPU time or calls, or for an error from R2.";

/** One invocation's share of a backup to R2. Only one has the turn at a time, and the journal fences off the others. */
export class Turn {
  /** The backup that this invocation found under way, or began. */
  backupId: string | null = null;
  /** What stopped its steps. */
  failure: Failure | null = null;
  readonly #declared: DeclaredStore;
  readonly #open: () => Store;
  readonly #journal: Journal;
  readonly #shelf: Shelf;
  #steps = 0;

  /** Each step opens the store anew, for a deadline of its own. */
  constructor(bucket: R2Bucket, declared: DeclaredStore, open: () => Store) {
    this.#declared = declared;
    this.#open = open;
    this.#journal = new Journal(bucket, declared.config.name);
    this.#shelf = new Shelf(bucket, declared.config.name);
  }

  /** As this invocation last read or wrote them. */
  get notes(): Notes {
    return this.#journal.notes;
  }

  /** Goes on with the backup under way, or begins one if `isDue`. It begins no step after `forMs`. Rejects if R2 fails. */
  async take(nowMs: number, forMs: number, isDue: (notes: Notes) => boolean): Promise<void> {
    const untilMs = Date.now() + forMs;
    const notes = await this.#journal.read();
    this.backupId = notes.run?.id ?? null;
    if ((notes.busyUntilMs ?? 0) > nowMs || (notes.run === null && !isDue(notes))) return;
    const lastFailure = notes.busyUntilMs === null ? notes.lastFailure : this.#noted(CUT_SHORT);
    const run = notes.run ?? newRun();
    if (!(await this.#journal.write({ run, lastFailure, busyUntilMs: Date.now() + CLAIM_MS }))) return;
    this.backupId = run.id;
    try {
      await this.#work(run, untilMs);
    } catch (error) {
      await this.#journal.write({ busyUntilMs: null, lastFailure: this.#noted(bucketFault(error)) });
      throw error;
    }
  }

  async #work(first: Run, untilMs: number): Promise<void> {
    const hasTime = (): boolean => Date.now() < untilMs && this.#steps < TURN_STEPS;
    let run = first;
    while (run.finishedAt === undefined) {
      const next = await this.#nextPart(run, hasTime);
      const goesOn = next.run !== null && !next.lastFailure && (hasTime() || next.run.finishedAt !== undefined);
      const isOurs = await this.#journal.write({ ...next, busyUntilMs: goesOn ? Date.now() + CLAIM_MS : null });
      if (!isOurs || !goesOn) return;
      run = next.run as Run;
    }
    // The journal has fixed the parts, so whoever comes this far writes the same manifest.
    const { id, startedMs, parts, bytes, finishedAt: at, progress } = run;
    const backup = { id, at, keys: progress.keys, bytes };
    await this.#shelf.addManifest({ ...backup, parts });
    if (!(await this.#journal.write({ run: null, busyUntilMs: null, lastGood: { ...backup, startedMs } }))) return;
    log("info", "backup_finished", { store: this.#declared.config.name, ...backup });
    await this.#shelf.prune({ ...backup, parts }, this.#declared.backups.kept);
  }

  async #nextPart(given: Run, hasTime: () => boolean): Promise<Pick<Notes, "run"> & Partial<Notes>> {
    let run = given;
    let text = "";
    let failed: Partial<Notes> = {};
    do {
      const step = await nextStep(this.#open(), this.#declared.config, run.progress).catch(crashed);
      if (step.kind === "failed") {
        this.failure = step;
        failed = { lastFailure: this.#noted(step.detail) };
        if (step.code === "conflict") return { run: null, ...failed };
        break;
      }
      if (step.startsOver !== undefined) [run, text] = [{ ...run, parts: [], bytes: 0 }, ""];
      run = { ...run, progress: step.progress, finishedAt: step.finishedAt };
      text += step.text;
    } while (++this.#steps % PART_STEPS > 0 && !run.finishedAt && text.length < PART_CHARACTERS && hasTime());
    if (text === "") return { run, ...failed };
    const bytes = utf8(text);
    const part = await this.#shelf.addPart(run.id, run.parts.length, run.progress.written.checksum, bytes);
    return { run: { ...run, parts: [...run.parts, part], bytes: run.bytes + bytes.length }, ...failed };
  }

  /** A backup's failures name no key, so they are safe for the log and for monitors. */
  #noted(message: string): Notes["lastFailure"] {
    log("warn", "backup_failed", { store: this.#declared.config.name, detail: message });
    return { at: timestamp(Date.now()), message };
  }
}

/** The backup is dropped, since its progress may be what the bug comes from. */
function crashed(error: unknown): Failure {
  logCrash("router", error);
  return failure("conflict", 'The backup met a bug. Please report it, with the log event "crash".');
}

function newRun(): Run {
  const startedMs = Date.now();
  return { id: timestamp(startedMs).replace(/[-:.]/g, ""), startedMs, progress: NO_PROGRESS, parts: [], bytes: 0 };
}
