/** The partial writes, on text. They are written afresh here, so that a fault in the store's own shows up. */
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
    return JSON.stringify(merged(JSON.parse(value), JSON.parse(edit.value)));
  } catch {
    return FAILED;
  }
}

function merged(target: unknown, patch: unknown): unknown {
  if (!isObject(patch)) return patch;
  const members = new Map(isObject(target) ? Object.entries(target) : []);
  for (const [name, change] of Object.entries(patch)) {
    if (change === null) members.delete(name);
    else members.set(name, merged(members.get(name), change));
  }
  return Object.fromEntries(members);
}

function isObject(value: unknown): value is object {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}
