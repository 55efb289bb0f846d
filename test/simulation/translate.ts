import type { Command, Patch, Result } from "../../protocol/values/operations.ts";
import type { Edit } from "../checkers/edits.ts";
import type { Input, Output } from "../checkers/key-value.ts";

/** The checkers speak in text and the store in bytes. */
const encoder = new TextEncoder();
const decoder = new TextDecoder();

export const textOf = (bytes: Uint8Array): string => decoder.decode(bytes);

/** `sequence` is for a sole writer in register mode. */
export function commandOf(input: Input, sequence?: number): Command {
  const { condition, ttlMs, newKeyTtlMs, keepsExpiry } = input;
  const expiry = { ...(ttlMs && { ttlMs }), ...(newKeyTtlMs && { newKeyTtlMs }), ...(keepsExpiry && { keepsExpiry }) };
  const options = { ...(condition && { condition }), ...expiry, ...(sequence && { sequence }) };
  if (input.kind === "get" || input.kind === "delete") return { kind: input.kind, ...options };
  const contentType = "application/json";
  if (input.kind === "put") return { kind: "put", value: encoder.encode(input.value), contentType, ...options };
  return { kind: "patch", patch: patchOf(input), contentType, ...options };
}

function patchOf(edit: Edit): Patch {
  if (edit.kind === "touch") return { kind: "touch" };
  if (edit.kind === "increment") return { kind: "increment", by: edit.by };
  const body = encoder.encode(edit.value);
  return edit.kind === "range" ? { kind: "range", offset: edit.offset, body } : { kind: edit.kind, body };
}

/** "no effect" is the promise of a 503 or a conflict, and "unknown" is a 504 or no answer at all. */
export type Outcome = Output | { readonly kind: "no effect" | "unknown" };

export function outcomeOf(result: Result | undefined): Outcome {
  if (result === undefined) return { kind: "unknown" };
  if (result.kind === "found") return { kind: "found", version: result.version, value: textOf(result.entry.value) };
  if (result.kind !== "failed") return result;
  const { code } = result;
  if (code === "condition_failed" || code === "key_not_found" || code === "patch_failed") {
    return { kind: "refused", code };
  }
  return { kind: code === "outcome_unknown" ? "unknown" : "no effect" };
}

export function isDefinite(outcome: Outcome): outcome is Output {
  return outcome.kind !== "no effect" && outcome.kind !== "unknown";
}
