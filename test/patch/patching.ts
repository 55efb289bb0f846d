import { applyPatch } from "../../protocol/values/patch/apply.ts";

export const bytes = (text) => new TextEncoder().encode(text);

/** The patched value as text, or the failure. */
export function outcome(value, patch) {
  const result = applyPatch(typeof value === "string" ? bytes(value) : value, patch);
  return result.kind === "patched" ? new TextDecoder().decode(result.value) : result;
}

const body = (patch) => bytes(typeof patch === "string" ? patch : JSON.stringify(patch));

/** A patch given as a string is JSON text. */
export const jsonPatch = (value, patch) => outcome(value, { kind: "json-patch", body: body(patch) });
export const mergePatch = (value, patch) => outcome(value, { kind: "merge-patch", body: body(patch) });

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
