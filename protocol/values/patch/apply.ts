import type { Failure } from "../failure.ts";
import { LIMITS } from "../limits.ts";
import type { Patch } from "../operations.ts";
import { increment, readAmount } from "./counter.ts";
import { runSteps } from "./json-patch.ts";
import { merge } from "./merge-patch.ts";
import { print } from "./print.ts";
import { checkRange, writeRange } from "./range.ts";
import { orFailure, Refusal } from "./refusal.ts";
import { type Source, scan } from "./scan.ts";
import { readSteps } from "./steps.ts";
import { type Json, Workspace } from "./workspace.ts";

export interface Patched {
  readonly kind: "patched";
  readonly value: Uint8Array;
  /** The result of an increment. */
  readonly counter?: string;
}

const STORED: Source = { subject: "The stored value", code: "patch_failed", maxDepth: LIMITS.jsonDepth };
const MERGE_PATCH: Source = { subject: "The patch", code: "invalid_request", maxDepth: LIMITS.jsonDepth };
/** Its values lie inside an operation, inside an array. */
const JSON_PATCH: Source = { ...MERGE_PATCH, maxDepth: LIMITS.jsonDepth + 2 };

/**
 * The value after a patch, where null is a missing key. Neither argument is changed.
 *
 * Replicas apply a patch each on their own and must get the same bytes. So the result and the verdict for a given
 * input are part of the message format: old and new code run together during a deploy.
 *
 * @example
 * applyPatch(null, { kind: "increment", by: "5" }); // { kind: "patched", value: <"5">, counter: "5" }
 */
export function applyPatch(value: Uint8Array | null, patch: Patch): Patched | Failure {
  return orFailure(() => compile(patch)(value));
}

/** What is wrong with a patch whatever the value, so that a router can refuse it without a round. */
export function checkPatch(patch: Patch): Failure | null {
  return orFailure(() => {
    compile(patch);
    return null;
  });
}

/** Checks a patch, and gives the function that applies it once. */
function compile(patch: Patch): (value: Uint8Array | null) => Patched {
  if ("body" in patch && patch.body.length > LIMITS.valueBytes) {
    throw new Refusal("too_large", `The patch has ${patch.body.length} bytes, over the limit of ${LIMITS.valueBytes}.`);
  }
  switch (patch.kind) {
    case "merge-patch": {
      const workspace = new Workspace();
      const changes = scan(workspace.tape, patch.body, MERGE_PATCH);
      return (value) => editJson(workspace, value, (document) => merge(workspace, document, changes));
    }
    case "json-patch": {
      const workspace = new Workspace();
      const steps = readSteps(workspace.tape, scan(workspace.tape, patch.body, JSON_PATCH));
      return (value) => editJson(workspace, value, (document) => runSteps(workspace, document, steps));
    }
    case "range":
      checkRange(patch.offset, patch.body);
      return (value) => patched(writeRange(existing(value), patch.offset, patch.body));
    case "append":
      return (value) => patched(writeRange(value ?? new Uint8Array(), value?.length ?? 0, patch.body));
    case "increment": {
      const amount = readAmount(patch.by);
      return (value) => {
        const counter = increment(value, amount);
        return { kind: "patched", value: new TextEncoder().encode(counter), counter };
      };
    }
    case "touch":
      return (value) => patched(existing(value));
  }
}

function editJson({ tape }: Workspace, value: Uint8Array | null, edit: (document: Json) => Json): Patched {
  return patched(print(tape, edit(scan(tape, existing(value), STORED))));
}

function existing(value: Uint8Array | null): Uint8Array {
  if (value !== null) return value;
  throw new Refusal("key_not_found", "The key does not exist. Of the patches, only append and increment create one.");
}

function patched(value: Uint8Array): Patched {
  return { kind: "patched", value };
}
