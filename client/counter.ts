import { CoterieError } from "./error.ts";

export function decimal(amount: number | bigint): string {
  if (typeof amount === "bigint" || Number.isSafeInteger(amount)) return String(amount);
  throw new CoterieError("invalid_request", `Cannot add ${amount}: use a whole number, or a bigint beyond 2^53.`);
}

/** Adds the counter to a result. JSON has no bigint, so there it is a decimal string, as in the HTTP API. */
export function withCounter<T extends object>(result: T, digits: string): T & { value: bigint } {
  // Not enumerable, so that the result still compares and clones as plain data.
  return Object.defineProperty({ ...result, value: BigInt(digits) }, "toJSON", { value: counterJson });
}

function counterJson(this: { readonly value: bigint }): object {
  return { ...this, value: String(this.value) };
}
