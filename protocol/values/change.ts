import { FORGOTTEN, needsReceipt, Receipts, type Retention, type Tag } from "./at-most-once.ts";
import { type Ballot, partsOf, type Version, versionOf } from "./ballot.ts";
import { commandBytes, hasConditionalExpiry, read, refuse, runCommand, usesValue } from "./commands.ts";
import { assert, failure } from "./failure.ts";
import { isTransactionKey } from "./keys.ts";
import type { Command, Condition, Entry, Result } from "./operations.ts";
import type { Receipt } from "./receipt-text.ts";
import { type Attempt, type Contents, type Intent, isExpired, type KeyRecord, storedEntry } from "./record.ts";
import { asStamp, type Stamp } from "./time.ts";

export type Step =
  /** Reads have no tag, and neither do a transaction's commands, which its record makes happen once. */
  | { readonly kind: "command"; readonly command: Command; readonly tag: Tag | null }
  /** A condition alone. With none, it is a visit that only waits out an intent and notices expiry. */
  | { readonly kind: "check"; readonly condition: Condition | null }
  /** Leaves a receipt and nothing else. Its version tells a retry which try was applied. */
  | { readonly kind: "sign"; readonly tag: Tag }
  /** On a transaction's record: commit the attempt by storing `decision`, or abort it if that is null. */
  | { readonly kind: "decide"; readonly attempt: Attempt; readonly sinceMs: Stamp; readonly decision: Entry | null }
  /** On a transaction's record: read it, and tell one that was never made from one that may have gone since. */
  | { readonly kind: "recall"; readonly sinceMs: Stamp }
  /** On a transaction's record: delete it, now that this attempt's intents are gone. */
  | { readonly kind: "forget"; readonly attempt: string };

export const VISIT: Step = { kind: "check", condition: null };

/** What became of an attempt at a transaction. */
export interface Resolution {
  readonly attempt: string;
  readonly committed: boolean;
}

/** The change function of one round, as plain data, so that a router, a combiner or a replica can run it. */
export interface Change {
  /** First clears this attempt's intent, if it is there. */
  readonly resolution: Resolution | null;
  readonly steps: readonly Step[];
  /** Stages the steps' effect in an intent of this attempt, and places none if a step is refused. */
  readonly stageFor: Attempt | null;
  readonly nowMs: number;
}

export interface Verdict {
  readonly kind: "ran";
  readonly results: readonly Result[];
  /** If not, the results are a read of the base record. */
  readonly changed: boolean;
  /** No receipt of this round is stamped lower. */
  readonly stampMs: Stamp;
  /** The size of the new value, by which a replica that applies a patch checks its work. */
  readonly size: number | null;
}

export interface Blocked {
  readonly kind: "blocked";
  readonly attempt: Attempt;
  readonly placedMs: number;
}

export type Outcome = (Verdict & { readonly record: KeyRecord }) | Blocked | { readonly kind: "needs-value" };

type ChangeEvent = "read.expired" | "write.refusal-stored" | "write.receipt-forgotten" | "write.receipt-found";

export interface Setting {
  readonly key: string;
  readonly ballot: Ballot;
  /** The epoch's `purge.beforeMs`. */
  readonly purgedMs: Stamp;
  readonly host: { readonly tuning: Retention; trace(event: ChangeEvent): void };
}

/** The result of a step that has nothing to report. */
const PASSED: Result = { kind: "absent", version: null };

/** Runs a change on a key's highest record. It is deterministic, so replicas can repeat it. */
export function applyChange(base: KeyRecord | null, change: Change, setting: Setting): Outcome {
  const draft = new Draft(base, change.nowMs, setting);
  if (change.resolution) draft.resolve(change.resolution);
  const blocker = draft.blocker(change);
  if (blocker) return { kind: "blocked", attempt: blocker.attempt, placedMs: blocker.placedMs };
  draft.expire();

  const before = draft.contents;
  const intent = change.stageFor && draft.beginStaging(change.stageFor);
  const results: Result[] = [];
  for (const step of change.steps) {
    const readsValue = consultsRecord(step) || (step.kind === "command" && usesValue(step.command));
    if (readsValue && draft.contents.entry?.value === null) return { kind: "needs-value" };
    results.push(draft.run(step));
  }
  if (intent) draft.stage(intent, before, results);
  return draft.finish(results);
}

export function changeBytes(steps: readonly Step[]): number {
  return steps.reduce((total, step) => total + 100 + carriedBytes(step), 0);
}

function carriedBytes(step: Step): number {
  if (step.kind === "command") return commandBytes(step.command);
  return step.kind === "decide" ? (step.decision?.value.length ?? 0) : 0;
}

export function isRead(step: Step): boolean {
  return step.kind === "check" || step.kind === "recall" || isGet(step);
}

/** It needs a transaction's record with its value and its receipts. */
export function consultsRecord(step: Step): boolean {
  return step.kind === "decide" || step.kind === "recall";
}

export function isGet(step: Step): boolean {
  return step.kind === "command" && step.command.kind === "get";
}

export function isPatch(step: Step): boolean {
  return step.kind === "command" && step.command.kind === "patch";
}

/** Replicas can then work out the new value themselves. */
export function isAllPatches(steps: readonly Step[]): boolean {
  return steps.length > 0 && steps.every(isPatch);
}

export function anyConditionalExpiry(steps: readonly Step[]): boolean {
  return steps.some((step) => step.kind === "command" && hasConditionalExpiry(step.command));
}

export function tagsIn(steps: readonly Step[]): Tag[] {
  return steps.flatMap((step) => ("tag" in step && step.tag) || []);
}

export function mapTags(steps: readonly Step[], map: (tag: Tag) => Tag): Step[] {
  return steps.map((step) => ("tag" in step && step.tag ? { ...step, tag: map(step.tag) } : step));
}

/** The next record, while it is being worked out. */
class Draft {
  contents: Contents;
  #intent: Intent | null;
  readonly #base: Contents;
  readonly #receipts: Receipts;
  #nowMs: number;
  readonly #stampMs: Stamp;
  readonly #setting: Setting;
  /** What the next version is made of. */
  #ballot: Ballot;
  #versions = 0;
  /** Whether anything but the contents has changed. */
  #touched = false;

  constructor(base: KeyRecord | null, nowMs: number, setting: Setting) {
    this.#base = { version: base?.version ?? null, entry: base?.entry ?? null };
    this.contents = this.#base;
    this.#intent = base?.intent ?? null;
    this.#receipts = new Receipts(base?.receipts ?? "", setting.purgedMs, nowMs, setting.host.tuning);
    this.#nowMs = nowMs;
    this.#stampMs = this.#receipts.stamp(asStamp(nowMs));
    this.#setting = setting;
    this.#ballot = setting.ballot;
  }

  resolve({ attempt, committed }: Resolution): void {
    if (this.#intent?.attempt.id !== attempt) return;
    if (committed && this.#intent.staged) this.contents = this.#intent.staged;
    this.#intent = null;
    this.#touched = true;
  }

  /** The intent that stands in the change's way. Gets may pass one that only reads. */
  blocker({ steps, stageFor }: Change): Intent | null {
    const intent = this.#intent;
    if (intent === null || steps.length === 0 || intent.attempt.id === stageFor?.id) return null;
    const onlyGets = stageFor === null && steps.every(isGet);
    return onlyGets && intent.staged === null && !isExpired(this.contents.entry, this.#nowMs) ? null : intent;
  }

  /** Expiry is a write, so that a key seen as gone stays gone whatever the next clock says. */
  expire(): void {
    // A transaction's record must outlive its intents, so there the time only calls the sweep.
    if (this.#intent !== null || isTransactionKey(this.#setting.key)) return;
    if (!isExpired(this.contents.entry, this.#nowMs)) return;
    this.#setting.host.trace("read.expired");
    this.contents = { version: this.#nextVersion(), entry: null };
  }

  run(step: Step): Result {
    switch (step.kind) {
      case "command":
        return step.tag === null ? this.#command(step.command) : this.#once(step.command, step.tag);
      case "check":
        return (step.condition && refuse(step.condition, this.contents)) ?? PASSED;
      case "sign":
        return this.#earlier(step.tag) ?? this.#leave(step.tag, { kind: "written", version: this.#nextVersion() });
      case "decide":
        return this.#decide(step.attempt, step.sinceMs, step.decision);
      case "recall":
        return this.contents.entry === null && this.#receipts.hasForgotten("client", step.sinceMs)
          ? FORGOTTEN
          : read(this.contents);
      case "forget":
        if (this.contents.entry?.metadata === step.attempt) {
          this.contents = { version: this.#nextVersion(), entry: null };
          this.#receipts.doubtAll();
        }
        return PASSED;
    }
  }

  /** A retry that meets its own intent runs as that try did, since a reader may have seen what it staged. */
  beginStaging(attempt: Attempt): Omit<Intent, "staged"> {
    const { placedMs = this.#nowMs, firstVersion = versionOf(this.#ballot, this.#versions) } = this.#intent ?? {};
    const { ballot, index } = partsOf(firstVersion);
    this.#ballot = ballot;
    this.#versions = index;
    this.#nowMs = placedMs;
    return { attempt, placedMs, firstVersion };
  }

  stage(intent: Omit<Intent, "staged">, before: Contents, results: readonly Result[]): void {
    const staged = this.contents === before ? null : this.contents;
    this.contents = before;
    if (results.some(({ kind }) => kind === "failed")) return;
    this.#intent = { ...intent, staged };
    this.#touched = true;
  }

  finish(results: readonly Result[]): Outcome {
    const { ballot } = this.#setting;
    const { version, entry } = this.contents;
    const receipts = this.#receipts.close();
    return {
      kind: "ran",
      results,
      changed: this.#touched || this.contents !== this.#base,
      stampMs: this.#stampMs,
      size: entry?.size ?? null,
      record: { ballot, version, entry, intent: this.#intent, receipts },
    };
  }

  #command(command: Command): Result {
    const { result, contents } = runCommand(this.contents, command, this.#nextVersion(), this.#nowMs);
    this.contents = contents;
    return result;
  }

  #once(command: Command, tag: Tag): Result {
    const earlier = this.#earlier(tag);
    if (earlier) return earlier;
    const before = this.contents;
    const result = this.#command(command);
    assert(result.kind !== "found" && result.kind !== "absent", "only writes are tagged");
    if (result.kind === "failed" && tag.shared) this.#setting.host.trace("write.refusal-stored");
    if (needsReceipt(tag, result, this.contents !== before)) this.#leave(tag, result);
    return result;
  }

  /** `written` if this attempt has committed, `found` if another has, and otherwise it never will. */
  #decide(attempt: Attempt, sinceMs: Stamp, decision: Entry | null): Result {
    const tag: Tag = { id: attempt.id, fingerprint: "", owner: "client", sinceMs, shared: true };
    const aborted = failure("conflict", "The transaction was aborted by one that overlapped it. Try again.");
    const { version, entry } = this.contents;
    if (version !== null && entry?.metadata === attempt.id) return { kind: "written", version };
    this.#receipts.stamp(attempt.startedMs);
    const earlier = this.#earlier(tag);
    if (earlier === FORGOTTEN) this.#touched = true;
    if (earlier?.kind === "written") return earlier;
    if (earlier === null && entry === null && decision !== null) {
      const written = { kind: "written", version: this.#nextVersion() } as const;
      this.contents = { version: written.version, entry: storedEntry({ ...decision, metadata: attempt.id }) };
      return this.#leave(tag, written);
    }
    if (earlier === null) this.#leave(tag, aborted);
    return entry === null ? (earlier ?? aborted) : read(this.contents);
  }

  #earlier(tag: Tag): Receipt | null {
    const found = this.#receipts.find(tag);
    if (found) this.#setting.host.trace(found === FORGOTTEN ? "write.receipt-forgotten" : "write.receipt-found");
    return found;
  }

  #leave(tag: Tag, receipt: Receipt): Receipt {
    this.#receipts.add(tag, receipt);
    this.#touched = true;
    return receipt;
  }

  #nextVersion(): Version {
    return versionOf(this.#ballot, this.#versions++);
  }
}
