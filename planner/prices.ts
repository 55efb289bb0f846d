import type { Usage } from "./measured.ts";

/** Cloudflare's prices in December 2026, in dollars for a million of each. */
export const PRICES: Usage = { calls: 0.15, rowsRead: 0.001, rowsWritten: 1 };

/** An object with a timer pending is billed as awake: 128 MB, at $12.50 for a million GB-seconds. */
export const AWAKE_DOLLARS_A_SECOND = 0.128 * 12.5e-6;

/** In dollars for a million. */
export function priceOf({ calls, rowsRead, rowsWritten }: Usage): number {
  return calls * PRICES.calls + rowsRead * PRICES.rowsRead + rowsWritten * PRICES.rowsWritten;
}

export function total(...parts: readonly (readonly [times: number, usage: Usage])[]): Usage {
  const sumOf = (field: keyof Usage): number => parts.reduce((sum, [times, usage]) => sum + times * usage[field], 0);
  return { calls: sumOf("calls"), rowsRead: sumOf("rowsRead"), rowsWritten: sumOf("rowsWritten") };
}
