import { relative } from "node:path";
import type { Command } from "commander";
import { badInput } from "../exit.ts";
import { command } from "../options.ts";
import { printJson, printLine } from "../terminal.ts";
import { EMBED } from "./needs.ts";
import type { AddOptions } from "./project.ts";
import { printReport } from "./report.ts";

const USAGE = [
  "",
  "Use the store in any handler:",
  `  import { openStore } from "${EMBED}";`,
  "  const store = openStore(env, ctx);",
];

export function addCommand(): Command {
  return command("add", "put a store into an existing Worker project", [
    "coterie add",
    "coterie add --config workers/api/wrangler.jsonc --dry-run",
  ])
    .argument("[folder]", "the Worker's folder (default: this one)")
    .option("-c, --config <path>", "the wrangler configuration to edit (default: the one that wrangler finds)")
    .option("--config-only", "leave the Worker's code alone, and print the lines that it needs")
    .option("--dry-run", "say what would change, and write nothing")
    .option("--json", "print JSON, for scripts")
    .action(async (folder: string | undefined, options: AddOptions & { config?: string; json?: boolean }) => {
      if (folder !== undefined && options.config !== undefined) throw badInput("Give a folder or --config, not both.");
      // Loaded here, so that the other commands start without the parsers.
      const [{ findConfig }, { addStore }] = await Promise.all([import("./config-file.ts"), import("./project.ts")]);
      const report = addStore(options.config ?? relative(".", findConfig(folder ?? ".")), options);
      if (options.json) return printJson(report);
      await printReport(report, options.dryRun === true);
      if (!options.dryRun) for (const line of USAGE) await printLine(line);
    });
}
