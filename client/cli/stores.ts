import type { Command } from "commander";
import { badInput, EXIT } from "./exit.ts";
import { command, connect, type StoreOptions } from "./options.ts";
import { counted, note, printJson, printLine, Table } from "./terminal.ts";

export function storesCommand(): Command {
  return command("stores", "list the declared stores, and what is wrong with any", ["coterie stores"]).action(
    async (options: StoreOptions) => {
      const answer = await connect(options).admin.stores();
      if (answer.stores.some((store) => "error" in store)) process.exitCode = EXIT.unavailable;
      if (options.json) return printJson(answer);
      await new Table(["STORE", "RULE", "MODE", "SHARDS", "REPLICAS", "SPARES"]).print(
        answer.stores.map((store) => {
          if ("error" in store) return [store.name, "BROKEN", null, null, null, null];
          const { name, rule, mode, shards, replicas, spares } = store;
          return [name, rule, mode, shards, replicas.join(","), spares.join(",") || null];
        }),
      );
      for (const store of answer.stores) {
        if ("error" in store) note(`Error in ${store.name}: ${store.error.detail}`);
        else for (const warning of store.warnings) note(`Warning for ${store.name}: ${warning}`);
      }
    },
  );
}

export function destroyCommand(): Command {
  return command("destroy", "delete a whole store for good, and free its storage", ["coterie destroy staging"])
    .argument("<store>", "the store's name, which is never taken from an option or the environment")
    .action(async (store: string, options: StoreOptions) => {
      if (options.store !== undefined && options.store !== store) {
        throw badInput(`--store names "${options.store}", and the argument "${store}". Name one store.`);
      }
      const answer = await connect({ ...options, store }).admin.destroy({ confirm: store });
      await (options.json
        ? printJson(answer)
        : printLine(`Destroyed ${store}, and emptied ${counted(answer.nodes, "node")}.`));
    });
}
