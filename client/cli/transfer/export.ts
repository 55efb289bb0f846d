import { createWriteStream } from "node:fs";
import { realpath, rename, stat } from "node:fs/promises";
import { pipeline } from "node:stream/promises";
import { type Command, Option } from "commander";
import { markingFetch } from "../exact-numbers.ts";
import { badInput, explained } from "../exit.ts";
import { command, connect, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, safeJson, write } from "../terminal.ts";
import { JSON_LINES_NAME, toRecord } from "./record.ts";
import { withScratch } from "./scratch.ts";

interface ExportOptions extends StoreOptions {
  readonly prefix?: string;
  readonly format?: "json" | "jsonl";
  readonly force?: boolean;
}

const CAVEAT = "An export is not a snapshot: writes made while it runs may be in it in part.";

export function exportCommand(): Command {
  return command("export", "write keys out in wrangler's KV bulk format or as JSON Lines; not a snapshot", [
    "coterie export keys.json",
    "coterie export --prefix users/ --format jsonl | gzip > users.jsonl.gz",
  ])
    .argument("[file]", "or - for standard output", "-")
    .option("--prefix <prefix>", "only keys that start with this")
    .addOption(
      new Option("--format <format>", "by default, jsonl for a .jsonl or .ndjson file").choices(["json", "jsonl"]),
    )
    .option("--force", "replace the file if it exists")
    .action(async (file: string, options: ExportOptions) => {
      const store = connect(options, markingFetch);
      const asLines = (options.format ?? (JSON_LINES_NAME.test(file) ? "jsonl" : "json")) === "jsonl";
      const progress = new Progress();
      let exported = 0;

      async function* lines(): AsyncGenerator<string> {
        for await (const entry of store.list({ prefix: options.prefix, values: true })) {
          const line = safeJson(toRecord(entry));
          yield asLines ? `${line}\n` : `${exported === 0 ? "[" : ","}\n${line}`;
          exported++;
          if (file !== "-" || !process.stdout.isTTY) progress.show(() => `Exported ${counted(exported, "key")}`);
        }
        if (!asLines) yield exported === 0 ? "[]\n" : "\n]\n";
      }

      try {
        if (file === "-") for await (const line of lines()) await write(line);
        else await save(lines(), file, options).catch((error) => Promise.reject(explained(error, file)));
      } finally {
        progress.end();
      }
      if (options.json && file !== "-") await printJson({ exported, file });
      note(`Exported ${counted(exported, "key")}. ${CAVEAT}`);
    });
}

/** The file gets its name only once it is whole, so a failed export never passes for a backup, or replaces one. */
async function save(lines: AsyncIterable<string>, file: string, { force }: ExportOptions): Promise<void> {
  const existing = await stat(file).catch(() => null);
  if (existing !== null && !existing.isFile()) return pipeline(lines, createWriteStream(file));
  if (existing !== null && !force) throw badInput(`${file} exists. To replace it, pass --force.`);
  const target = existing === null ? file : await realpath(file);
  const partial = `${target}.${process.pid}.partial`;
  await withScratch(partial, async () => {
    await pipeline(lines, createWriteStream(partial, { flush: true, mode: existing?.mode }));
    await rename(partial, target);
  });
}
