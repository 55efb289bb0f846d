import type { Command } from "commander";
import { groupsOf } from "../limits.ts";
import { markingFetch } from "./exact-numbers.ts";
import { badInput } from "./exit.ts";
import { keysAndFolders, type Row } from "./folders.ts";
import { command, connect, type StoreOptions, wholeNumber } from "./options.ts";
import { describe, preview } from "./show.ts";
import { type Cell, note, safeJson, Table, write } from "./terminal.ts";

interface ListOptions extends StoreOptions {
  readonly prefix?: string;
  readonly start?: string;
  readonly end?: string;
  readonly reverse?: boolean;
  readonly delimiter?: string;
  readonly limit?: number;
  readonly values?: boolean;
}

export function listCommand(): Command {
  return command("list", "list keys in order", [
    "coterie list --prefix users/",
    "coterie list logs/ --reverse --limit 10",
    "coterie list photos/ --delimiter /",
    "coterie list --values --json",
  ])
    .argument("[prefix]", "the same as --prefix")
    .option("--prefix <prefix>", "only keys that start with this")
    .option("--start <key>", "only keys from this one up")
    .option("--end <key>", "only keys below this one")
    .option("--reverse", "go from the highest key down")
    .option("--delimiter <text>", "show the keys that have this after the prefix as folders")
    .option("--limit <count>", "stop after this many", wholeNumber)
    .option("--values", "show values too")
    .action(async (prefix: string | undefined, options: ListOptions) => {
      if (prefix !== undefined && options.prefix !== undefined) throw badInput("Give the prefix once.");
      const { start, end, reverse, delimiter, limit, values } = options;
      const range = { prefix: prefix ?? options.prefix, start, end, reverse, delimiter, limit, values };
      const found = keysAndFolders(connect(options, markingFetch), range);
      if (options.json) return printArray(found);
      const table = new Table(["KEY", "VERSION", "BYTES", "EXPIRES", ...(values ? ["VALUE"] : [])]);
      let empty = true;
      for await (const page of groupsOf(found, (item) => ("bytes" in item ? item.size : 0))) {
        await table.print(page.map(row));
        empty = false;
      }
      if (empty) note("No keys.");
    });
}

function row(found: Row): Cell[] {
  if ("prefix" in found) return [found.prefix, "(folder)"];
  const cells = [found.key, found.version, found.size, found.expiresAt?.toISOString()];
  return "bytes" in found ? [...cells, preview(found)] : cells;
}

async function printArray(rows: AsyncIterable<Row>): Promise<void> {
  let before = "[\n";
  for await (const found of rows) {
    await write(before + safeJson("prefix" in found ? found : describe(found)));
    before = ",\n";
  }
  await write(before === "[\n" ? "[]\n" : "\n]\n");
}
