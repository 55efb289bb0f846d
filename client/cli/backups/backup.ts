import type { FileHandle } from "node:fs/promises";
import type { Command } from "commander";
import type { BackupRunAnswer } from "../../api.ts";
import { pause } from "../../pause.ts";
import { badInput } from "../exit.ts";
import { command, type StoreOptions } from "../options.ts";
import { Progress } from "../progress.ts";
import { counted, note, printJson, printLine } from "../terminal.ts";
import { BackupRoutes } from "./routes.ts";
import { saveWhole } from "./save.ts";

interface BackupOptions extends StoreOptions {
  readonly r2?: boolean;
  readonly force?: boolean;
}

interface Size {
  readonly keys: number;
  readonly bytes: number;
}

/** While cron has the turn, a request only reports. */
const POLL_MS = 1000;

const shown = ({ keys, bytes }: Size): string => `${counted(keys, "key")} (${counted(bytes, "byte")})`;

export function backupCommand(): Command {
  return command("backup", "save one instant of the whole store, while it serves", [
    "coterie backup monday.jsonl",
    "coterie backup --r2",
  ])
    .argument("[file]")
    .option("--r2", "save it in the Worker's R2 bucket, and not in a file")
    .option("--force", "replace the file if it exists, once the new backup is whole")
    .action(async (file: string | undefined, options: BackupOptions) => {
      if ((file === undefined) !== (options.r2 === true)) throw badInput("Name a file or pass --r2, but not both.");
      const routes = new BackupRoutes(options);
      const progress = new Progress();
      const saving =
        file === undefined
          ? toR2(routes, progress).then(({ id, keys, bytes }) => ({ id, keys, bytes }))
          : saveWhole(file, options, async (handle) => ({ file, ...(await toFile(routes, handle, progress)) }));
      const saved = await saving.finally(() => progress.end());
      const place = "id" in saved ? `R2 as ${saved.id}` : saved.file;
      await (options.json ? printJson(saved) : printLine(`Backed up ${shown(saved)} to ${place}`));
    });
}

async function toFile(routes: BackupRoutes, file: FileHandle, progress: Progress): Promise<Size> {
  let bytes = 0;
  for (let step = await routes.step(undefined); ; ) {
    if (step.startsOver !== undefined) {
      progress.end();
      note(`The backup is beginning again, because ${step.startsOver}.`);
      await file.truncate();
      bytes = 0;
    }
    const size = { keys: step.keys, bytes: bytes + Buffer.byteLength(step.text) };
    const [next] = await Promise.all([step.cursor && routes.step(step.cursor), file.appendFile(step.text)]);
    if (!next) return size;
    progress.show(() => `Copied ${shown(size)}`);
    [step, bytes] = [next, size.bytes];
  }
}

async function toR2(routes: BackupRoutes, progress: Progress): Promise<BackupRunAnswer> {
  let run = await routes.run(undefined);
  while (!run.done) {
    const before = run;
    progress.show(() => `Copied ${shown(before)}`);
    run = await routes.run(before.id);
    if (!run.done && run.bytes === before.bytes) await pause(POLL_MS);
  }
  return run;
}
