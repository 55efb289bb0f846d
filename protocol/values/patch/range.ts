import { LIMITS } from "../limits.ts";
import { Refusal, valueTooLarge } from "./refusal.ts";

export function checkRange(offset: number, body: Uint8Array): void {
  if (!Number.isInteger(offset) || offset < 0) {
    throw new Refusal("invalid_request", `A range must start at a whole number of bytes, not at ${offset}.`);
  }
  if (body.length === 0) throw new Refusal("invalid_request", "A range must hold at least one byte.");
  if (offset + body.length > LIMITS.valueBytes) throw valueTooLarge();
}

/** Overwrites a copy of the value, which grows if the body runs past its end. */
export function writeRange(value: Uint8Array, offset: number, body: Uint8Array): Uint8Array {
  if (offset > value.length) {
    throw new Refusal(
      "patch_failed",
      `The range starts at byte ${offset} and the value has ${value.length} bytes, which would leave a hole.`,
    );
  }
  const sizeBytes = Math.max(value.length, offset + body.length);
  if (sizeBytes > LIMITS.valueBytes) throw valueTooLarge();
  const result = new Uint8Array(sizeBytes);
  result.set(value);
  result.set(body, offset);
  return result;
}
