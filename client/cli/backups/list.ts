import { createReadStream } from "node:fs";
import type { Command } from "commander";
import { badInput } from "../exit.ts";
import { command, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, printLine, Table } from "../terminal.ts";
import { download } from "./download.ts";
import { readBackup } from "./read.ts";
import { BackupRoutes } from "./routes.ts";
import { saveWhole } from "./save.ts";

type ListOptions = StoreOptions & { readonly force?: boolean };

export function backupsCommand(): Command {
  return command("backups", "list the store's backups in R2, or download one", [
    "coterie backups",
    "coterie backups 20261224T030000412Z monday.jsonl",
  ])
    .argument("[id]", "the backup to download")
    .argument("[file]", "where to save it")
    .option("--force", "replace the file if it exists")
    .action((id: string | undefined, file: string | undefined, options: ListOptions) => {
      if (id === undefined) return list(options);
      if (file === undefined) throw badInput("Name a file to save the backup in.");
      return save(id, file, options);
    });
}

async function list(options: ListOptions): Promise<void> {
  const answer = await new BackupRoutes(options).list();
  if (options.json) return printJson(answer);
  if (answer.backups.length === 0) return note("R2 has no backup of this store.");
  const rows = answer.backups.map(({ id, at, keys, bytes }) => [id, at, keys, bytes]);
  await new Table(["ID", "TAKEN", "KEYS", "BYTES"]).print(rows);
}

async function save(id: string, file: string, options: ListOptions): Promise<void> {
  const progress = new Progress();
  const { keys } = await saveWhole(file, options, async (handle, partial) => {
    await download(new BackupRoutes(options), id, handle, progress);
    return readBackup(createReadStream(partial), `Backup ${id}`, () => {});
  }).finally(() => progress.end());
  await (options.json ? printJson({ id, file, keys }) : printLine(`Saved ${counted(keys, "key")} to ${file}`));
}
