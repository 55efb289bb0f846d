/** A part of the page, and the plots that it shows, by file name. */
export interface Section {
  readonly text: string;
  readonly plots?: Readonly<Record<string, string>>;
}

type Cell = string | number;

export function table(heading: readonly Cell[], rows: readonly (readonly Cell[])[]): string {
  const line = (cells: readonly Cell[]): string => `| ${cells.join(" | ")} |`;
  const alignment = heading.map((_, column) => (column === 0 ? "---" : "--:"));
  return [heading, alignment, ...rows].map(line).join("\n");
}

/** Our figure, with the paper's beside it if the two differ. */
export function beside(ours: string, printed: string): string {
  return ours === printed ? ours : `**${ours}** (printed ${printed})`;
}

/** So many even steps from just above zero to `last`. */
export function steps(last: number, count: number): number[] {
  return Array.from({ length: count }, (_, index) => (last * (index + 1)) / count);
}
