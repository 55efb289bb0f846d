import type { Command } from "commander";
import { badInput } from "./exit.ts";
import { command, connect, type StoreOptions, wholeNumber } from "./options.ts";
import { describe, preview } from "./show.ts";
import { note, printJson, printLine } from "./terminal.ts";

interface WatchOptions extends StoreOptions {
  readonly prefix?: string;
  readonly position?: string;
  readonly count?: number;
}

export function watchCommand(): Command {
  return command("watch", "print the current state, then each change", [
    "coterie watch config",
    "coterie watch --prefix jobs/ --json",
  ])
    .argument("[key]", "without it or --prefix, every key")
    .option("--prefix <prefix>", "watch the keys that start with this")
    .option("--position <position>", "resume after the event that had this position")
    .option("--count <count>", "stop after this many puts and deletes", wholeNumber)
    .action(async (key: string | undefined, options: WatchOptions) => {
      if (key !== undefined && options.prefix !== undefined) throw badInput("Give a key or --prefix, not both.");
      const target = key === undefined ? { prefix: options.prefix ?? "" } : { key };
      let left = options.count ?? Number.POSITIVE_INFINITY;
      for await (const event of connect(options).watch({ ...target, position: options.position })) {
        const change = event.type === "put" || event.type === "delete";
        if (left === 0) break;
        if (options.json)
          await printJson({ ...event, entry: undefined, ...("entry" in event && describe(event.entry)) });
        else if (event.type === "put") await printLine(`put     ${event.key}  ${preview(event.entry)}`);
        else if (event.type === "delete") await printLine(`delete  ${event.key}`);
        else
          note(event.type === "ready" ? "Watching for changes." : "Changes may have been missed. The state follows.");
        if (change && --left === 0) break;
      }
    });
}
