import { modelMerge } from "../patch/model.ts";

/** The partial writes, on text. They share no code with the store, so that a fault there shows up. */
export type Edit =
  | { readonly kind: "append"; readonly value: string }
  | { readonly kind: "increment"; readonly by: string }
  /** Offsets count characters, so keep these values ASCII. */
  | { readonly kind: "range"; readonly offset: number; readonly value: string }
  /** The result is compact JSON with members in order of arrival, so write documents that way. */
  | { readonly kind: "merge-patch"; readonly value: string }
  | { readonly kind: "touch" };

const MISSING = { refusal: "key_not_found" } as const;
const FAILED = { refusal: "patch_failed" } as const;

export function edited(value: string | null, edit: Edit): string | typeof MISSING | typeof FAILED {
  if (edit.kind === "append") return (value ?? "") + edit.value;
  if (edit.kind === "increment") {
    if (!/^-?\d+$/.test(value ?? "0")) return FAILED;
    const sum = BigInt(value ?? "0") + BigInt(edit.by);
    return BigInt.asIntN(64, sum) === sum ? String(sum) : FAILED;
  }
  if (value === null) return MISSING;
  if (edit.kind === "touch") return value;
  if (edit.kind === "range") {
    if (edit.offset > value.length) return FAILED;
    return value.slice(0, edit.offset) + edit.value + value.slice(edit.offset + edit.value.length);
  }
  try {
    return JSON.stringify(modelMerge(JSON.parse(value), JSON.parse(edit.value)));
  } catch {
    return FAILED;
  }
}
