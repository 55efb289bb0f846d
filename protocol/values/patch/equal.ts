import type { Span } from "./tape.ts";
import type { Json, Workspace } from "./workspace.ts";

/** Equality as RFC 6902 defines it for `test`. Numbers are compared exactly, never as doubles. */
export function equal(workspace: Workspace, actual: Json, expected: Json): boolean {
  const [a, b] = [workspace.open(actual), workspace.open(expected)];
  if (typeof a === "number") return typeof b === "number" && equalScalars(workspace, a, b);
  if (Array.isArray(a)) {
    return Array.isArray(b) && a.length === b.length && a.every((item, at) => equal(workspace, item, b[at] as Json));
  }
  if (!(b instanceof Map) || a.size !== b.size) return false;
  for (const [name, member] of b) {
    const other = a.get(name);
    if (other === undefined || !equal(workspace, other, member)) return false;
  }
  return true;
}

function equalScalars(workspace: Workspace, a: Span, b: Span): boolean {
  const { tape } = workspace;
  const [type, aText, bText] = [tape.type(a), tape.text(a), tape.text(b)];
  if (aText === bText) return true;
  if (type !== tape.type(b) || type === "literal") return false;
  if (type === "string") return tape.string(a) === tape.string(b);
  // "1" equals "1." and a million zeros, so a short test can cost a long read.
  workspace.charge(aText.length + bText.length);
  const [x, y] = [decimal(aText), decimal(bText)];
  return x.digits === y.digits && x.exponent === y.exponent;
}

/** The one way to write a number as signed digits × 10^exponent, with no zeros at either end of the digits. */
function decimal(text: string): { digits: string; exponent: bigint } {
  const [mantissa = "", power = "0"] = text.split(/e/i);
  const [whole = "", fraction = ""] = mantissa.split(".");
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first === -1) return { digits: "0", exponent: 0n };
  let end = digits.length;
  while (digits[end - 1] === "0") end--;
  return {
    digits: (text.startsWith("-") ? "-" : "") + digits.slice(first, end),
    exponent: BigInt(power) + BigInt(whole.length - end),
  };
}
