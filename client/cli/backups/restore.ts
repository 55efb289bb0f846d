import { createReadStream } from "node:fs";
import { mkdtemp, open, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Command } from "commander";
import { badInput } from "../exit.ts";
import { command, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, printLine } from "../terminal.ts";
import { withScratch } from "../transfer/scratch.ts";
import { download } from "./download.ts";
import { finish } from "./finish.ts";
import { Loader } from "./load.ts";
import { readBackup, type Summary } from "./read.ts";
import { BackupRoutes } from "./routes.ts";

interface RestoreOptions extends StoreOptions {
  readonly r2?: string;
  readonly from?: string;
  readonly dryRun?: boolean;
}

export function restoreCommand(): Command {
  return command("restore", "fill an empty store from a backup", [
    "coterie restore monday.jsonl",
    "coterie restore --r2 20261224T030000412Z --from default --store rescued",
    "coterie restore monday.jsonl --dry-run",
  ])
    .argument("[file]")
    .option("--r2 <id>", 'a backup in the Worker\'s R2 bucket, as "coterie backups" lists it')
    .option("--from <store>", "with --r2: the store that was backed up, if it is not the one to fill")
    .option("--dry-run", "only check that the backup is whole")
    .action(async (file: string | undefined, options: RestoreOptions) => {
      const { r2: id, from, dryRun } = options;
      if ((file === undefined) === (id === undefined)) throw badInput("Name a file or pass --r2, but not both.");
      if (from !== undefined && id === undefined) throw badInput("--from goes with --r2. A file needs none.");
      const progress = new Progress();
      const restoring =
        file === undefined ? fromR2(id as string, options, progress) : restore(file, file, options, progress);
      const { store, finishedAt: at, keys } = await restoring.finally(() => progress.end());
      if (options.json) return printJson({ restored: !dryRun, from: store, at, keys });
      const what = `${counted(keys, "key")} of ${store}, from ${at}`;
      await printLine(dryRun ? `The backup is whole: ${what}` : `Restored ${what}`);
    });
}

/** It works from a copy, since cron may remove the backup from R2 while the store is half restored. */
async function fromR2(id: string, options: RestoreOptions, progress: Progress): Promise<Summary> {
  const source = new BackupRoutes({ ...options, store: options.from ?? options.store });
  const folder = await mkdtemp(join(tmpdir(), "coterie-restore-"));
  return withScratch(folder, async () => {
    const copy = join(folder, "backup.jsonl");
    const handle = await open(copy, "ax");
    await download(source, id, handle, progress).finally(() => handle.close());
    return restore(copy, `Backup ${id}`, options, progress);
  });
}

/** The whole file is checked before the store is touched, and each block again as it is sent. */
async function restore(file: string, name: string, options: RestoreOptions, progress: Progress): Promise<Summary> {
  if (file === "-" || !(await stat(file)).isFile()) {
    throw badInput(`A restore reads its backup twice, so it needs an ordinary file, and ${file} is not one.`);
  }
  const summary = await readBackup(createReadStream(file), name, ({ index }) => {
    progress.show(() => `Checked ${counted(index, "entry", "entries")}`);
  });
  if (options.dryRun) return summary;
  const routes = new BackupRoutes(options);
  const { stage } = await routes.beginRestore(summary);
  try {
    if (stage === "loading") await load(file, name, summary, routes, progress);
    await finish(routes, summary.checksum, progress);
  } catch (error) {
    progress.end();
    if (!options.json) note("The restore did not finish. Run it again with the same backup.");
    throw error;
  }
  return summary;
}

async function load(
  file: string,
  name: string,
  summary: Summary,
  routes: BackupRoutes,
  progress: Progress,
): Promise<void> {
  const loader = new Loader((block) => routes.load(summary.checksum, block));
  const { checksum } = await readBackup(createReadStream(file), name, async (block) => {
    await loader.add(block);
    progress.show(
      () => `Loaded ${block.index.toLocaleString("en")} of ${counted(summary.entries, "entry", "entries")}`,
    );
  });
  await loader.finish();
  if (checksum === summary.checksum) return;
  throw badInput(`${name} was replaced during the restore. Empty the store with "coterie destroy" first.`);
}
