import { printLine } from "../terminal.ts";

/** Something that the user must do, with the lines to add or to run. */
export interface Step {
  readonly say: string;
  readonly lines: readonly string[];
}

export interface Report {
  readonly changed: readonly { readonly file: string; readonly added: readonly string[] }[];
  readonly steps: readonly Step[];
  readonly notes: readonly string[];
}

export async function printReport({ changed, steps, notes }: Report, isDryRun: boolean): Promise<void> {
  const indent = (line: string): string => `  ${line}`;
  const paragraphs = [
    changed.length === 0
      ? ["Nothing was changed."]
      : changed.flatMap(({ file, added }) => [`${isDryRun ? "Would add" : "Added"} to ${file}:`, ...added.map(indent)]),
    ...notes.map((note) => [`Note: ${note}`]),
    ...steps.map(({ say, lines }) => [`To do: ${say}`, ...lines.map(indent)]),
  ];
  for (const [index, lines] of paragraphs.entries()) {
    for (const line of index === 0 ? lines : ["", ...lines]) await printLine(line);
  }
}
