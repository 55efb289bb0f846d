import { type Command, Option } from "commander";
import { type ConditionOptions, conditionOf, withConditions } from "./conditions.ts";
import { badInput } from "./exit.ts";
import { command, connect, type StoreOptions } from "./options.ts";
import { counted, printJson, printLine } from "./terminal.ts";

interface DeleteOptions extends StoreOptions, ConditionOptions {
  readonly prefix?: string;
  readonly all?: boolean;
}

export function deleteCommand(): Command {
  const remove = command("delete", "delete a key, whether or not it exists, or every key with a prefix", [
    "coterie delete greeting",
    "coterie delete --prefix sessions/ada/",
  ]);
  const byPrefix = new Option("--prefix <prefix>", "delete every key that starts with this; it is not atomic");
  return withConditions(remove)
    .argument("[key]")
    .addOption(byPrefix.conflicts(["ifVersion", "ifAbsent", "ifUnchanged"]))
    .option("--all", 'confirm --prefix "", which empties the store')
    .action(async (key: string | undefined, options: DeleteOptions) => {
      const { prefix, all } = options;
      if (prefix !== undefined && key === undefined) return deleteByPrefix(prefix, options);
      if (prefix !== undefined || key === undefined) throw badInput("Give either a key or --prefix.");
      if (all) throw badInput("--all goes with --prefix, and not with a key.");
      await connect(options).delete(key, conditionOf(options));
      if (options.json) await printJson({ key, deleted: true });
    });
}

async function deleteByPrefix(prefix: string, options: DeleteOptions): Promise<void> {
  const { all } = options;
  // An unset shell variable must not empty the store.
  if (prefix === "" && !all) throw badInput("An empty prefix would delete every key. Add --all if you mean it.");
  const { deleted } = await connect(options).deletePrefix(prefix, { all });
  await (options.json ? printJson({ prefix, deleted }) : printLine(`Deleted ${counted(deleted, "key")}.`));
}
