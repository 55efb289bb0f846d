/** By nearest rank. */
export function percentile(samples: readonly number[], share: number): number {
  return samples.toSorted((a, b) => a - b)[Math.ceil(share * samples.length) - 1] ?? Number.NaN;
}

export function median(samples: readonly number[]): number {
  const half = samples.length / 2;
  const sorted = samples.toSorted((a, b) => a - b);
  return (sorted[Math.ceil(half) - 1] + sorted[Math.floor(half)]) / 2;
}

/** The median of the ratios within each round, so that drift in the machine's speed cancels out. */
export function medianRatio(above: readonly number[], below: readonly number[]): number {
  return median(above.map((value, round) => value / below[round]));
}

/** Three significant digits, or all those of the whole part. */
export function figure(value: number): string {
  return value.toLocaleString("en-US", value >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}

export const ms = (value: number): string => `${figure(value)} ms`;
export const times = (ratio: number): string => `${ratio.toFixed(2)}×`;

export const NONE = "–";
export const NO_TARGET = [NONE, NONE];

/** The last two cells of a row. */
export const target = (text: string, isMet: boolean): string[] => [text, isMet ? "yes" : "**no**"];

export function table(head: readonly string[], rows: readonly (readonly string[])[]): string {
  return [head, head.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
