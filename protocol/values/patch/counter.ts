import { quoted, Refusal } from "./refusal.ts";

const INTEGER = /^[ \t\r\n]*([+-]?\d+)[ \t\r\n]*$/;
/** Room for padding, such as the newline that `echo` adds. Nothing longer is parsed. */
const COUNTER_CHARS = 64;
const RANGE = "from -9223372036854775808 to 9223372036854775807";

export function readAmount(text: string): bigint {
  const amount = readInt64(text);
  if (amount !== null) return amount;
  throw new Refusal("invalid_request", `An increment must be a decimal integer ${RANGE}, not ${quoted(text)}.`);
}

/** A missing key counts from zero. */
export function increment(value: Uint8Array | null, amount: bigint): string {
  const count = value === null ? 0n : readInt64(String.fromCharCode(...value.subarray(0, COUNTER_CHARS + 1)));
  if (count === null) {
    throw new Refusal("patch_failed", `The stored value is not a counter, which is a decimal integer ${RANGE}.`);
  }
  if (!isInt64(count + amount)) {
    throw new Refusal("patch_failed", `Adding ${amount} to ${count} would overflow a signed 64-bit counter.`);
  }
  return String(count + amount);
}

function readInt64(text: string): bigint | null {
  const digits = text.length <= COUNTER_CHARS ? INTEGER.exec(text)?.[1] : undefined;
  return digits !== undefined && isInt64(BigInt(digits)) ? BigInt(digits) : null;
}

function isInt64(integer: bigint): boolean {
  return BigInt.asIntN(64, integer) === integer;
}
