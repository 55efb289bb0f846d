import type { Version } from "./ballot.ts";
import { assert, type Failure, failure } from "./failure.ts";
import type { Absent, Command, Condition, Edit, Entry, Found, Put, Result } from "./operations.ts";
import { applyPatch } from "./patch/apply.ts";
import { type Contents, storedEntry, wholeEntry } from "./record.ts";

export interface Effect {
  readonly result: Result;
  /** The very object that was passed in, if the command changed nothing. */
  readonly contents: Contents;
}

/** What one command does to a key, with no thought of replication. A write takes `version`. */
export function runCommand(contents: Contents, command: Command, version: Version, nowMs: number): Effect {
  const refusal = command.condition && refuse(command.condition, contents);
  if (refusal) return { result: refusal, contents };
  switch (command.kind) {
    case "get":
      return { result: read(contents), contents };
    case "delete":
      return { result: { kind: "deleted" }, contents: contents.entry === null ? contents : { version, entry: null } };
    case "put": {
      const entry = storedEntry(entryOf(command.value, command, undefined, expiryAfter(command, contents, nowMs)));
      return { result: { kind: "written", version }, contents: { version, entry } };
    }
    case "patch": {
      const current = read(contents);
      const old = current.kind === "found" ? current.entry : undefined;
      const patched = applyPatch(old?.value ?? null, command.patch);
      if (patched.kind === "failed") return { result: patched, contents };
      const { value, counter } = patched;
      return {
        result: counter === undefined ? { kind: "written", version } : { kind: "written", version, counter },
        contents: { version, entry: storedEntry(entryOf(value, command, old, expiryAfter(command, contents, nowMs))) },
      };
    }
  }
}

export function usesValue(command: Command): boolean {
  return command.kind === "get" || command.kind === "patch";
}

/** The bytes that a command carries. */
export function commandBytes(command: Command): number {
  if (command.kind === "put") return command.value.length;
  return command.kind === "patch" && "body" in command.patch ? command.patch.body.length : 0;
}

export function read({ version, entry }: Contents): Found | Absent {
  if (entry === null) return { kind: "absent", version };
  const whole = wholeEntry(entry);
  assert(whole !== null && version !== null, "a value is fetched before it is read");
  return { kind: "found", version, entry: whole };
}

/** Why the condition does not hold, or null if it does. */
export function refuse(condition: Condition, { version, entry }: Contents): Failure | null {
  if (entry === null)
    return condition.kind === "absent" ? null : failure("condition_failed", "The key does not exist.");
  if (condition.kind === "absent") return failure("condition_failed", `The key exists, at version ${version}.`);
  if (condition.kind === "present" || condition.oneOf.some((expected) => expected === version)) return null;
  return failure("condition_failed", `The key is at version ${version}, which is not the one expected.`);
}

/** Whether the expiry that it leaves depends on the key in a way that the first release does not know. */
export function hasConditionalExpiry(command: Command): boolean {
  if (command.kind === "get" || command.kind === "delete") return false;
  return command.newKeyTtlMs !== undefined || (command.kind === "put" && command.keepsExpiry === true);
}

function expiryAfter(command: Put | Edit, { entry }: Contents, nowMs: number): number | undefined {
  const ttlMs = command.ttlMs ?? (entry === null ? command.newKeyTtlMs : undefined);
  if (ttlMs !== undefined) return nowMs + ttlMs;
  return command.kind === "patch" || hasConditionalExpiry(command) ? entry?.expiresAtMs : undefined;
}

function entryOf(value: Uint8Array, command: Put | Edit, old: Entry | undefined, expiresAtMs?: number): Entry {
  const metadata = command.metadata ?? old?.metadata;
  return {
    value,
    contentType: old?.contentType ?? command.contentType,
    ...(metadata !== undefined && { metadata }),
    ...(expiresAtMs !== undefined && { expiresAtMs }),
  };
}
