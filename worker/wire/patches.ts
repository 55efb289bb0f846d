import type { Expiry, Patch } from "../../protocol/values/operations.ts";
import { checkPatch } from "../../protocol/values/patch/apply.ts";
import { invalid, orRefuse, Refusal } from "../http/problem.ts";
import { BINARY_TYPE, TEXT_TYPE } from "./attributes.ts";
import { textOf } from "./bytes.ts";

export type NamedPatch = Exclude<Patch["kind"], "range">;

export const JSON_PATCH_TYPES: ReadonlyMap<string, NamedPatch> = new Map([
  ["application/merge-patch+json", "merge-patch"],
  ["application/json-patch+json", "json-patch"],
]);

/** A patch that has passed every check that does not depend on the value. */
export function namedPatch(kind: NamedPatch, body: Uint8Array, expiry: Expiry): Patch {
  if (kind === "increment") return incrementPatch(textOf(body) ?? "");
  if (kind !== "touch") return checked({ kind, body });
  if (expiry.newKeyTtlMs !== undefined) throw invalid("touch takes no ttlIf, since it never creates a key.");
  if (expiry.ttlMs === undefined) throw invalid("touch needs a ttl in seconds.");
  if (body.length > 0) throw invalid("touch takes no value.");
  return { kind };
}

/** The patch that a PATCH request stands for. */
export function requestedPatch(headers: Headers, op: NamedPatch | undefined, body: Uint8Array, expiry: Expiry): Patch {
  const range = headers.get("Content-Range");
  const [mediaType = ""] = (headers.get("Content-Type") ?? "").split(";");
  const kind = op ?? JSON_PATCH_TYPES.get(mediaType.trim().toLowerCase());
  if (kind !== undefined && range !== null) throw invalid(`Content-Range cannot be combined with ${kind}.`);
  if (kind !== undefined) return namedPatch(kind, body, expiry);
  if (range !== null) return rangePatch(range, body);
  const types = [...JSON_PATCH_TYPES.keys()];
  const detail = `PATCH needs the type ${types.join(" or ")}, a Content-Range, or ?op=append, increment or touch.`;
  throw new Refusal("unsupported", detail, { status: 415, headers: { "Accept-Patch": types.join(", ") } });
}

/** The content type of a key that the patch creates. Only an append brings its own. */
export function createdType(patch: Patch, appendedType: string): string {
  if (patch.kind === "append") return appendedType;
  return patch.kind === "increment" ? TEXT_TYPE : BINARY_TYPE;
}

function rangePatch(header: string, body: Uint8Array): Patch {
  const [, first, last] = /^bytes (\d{1,15})-(\d{1,15})\/\*$/i.exec(header) ?? [];
  const length = Number(last) - Number(first) + 1;
  if (!(length > 0)) throw invalid("Content-Range must be bytes FIRST-LAST/*, such as bytes 0-9/* for ten bytes.");
  if (length !== body.length) throw invalid(`Content-Range names ${length} bytes, but the body has ${body.length}.`);
  return checked({ kind: "range", offset: Number(first), body });
}

function incrementPatch(by: string): Patch {
  checked({ kind: "increment", by });
  return { kind: "increment", by: BigInt(by).toString() };
}

function checked(patch: Patch): Patch {
  orRefuse(checkPatch(patch));
  return patch;
}
