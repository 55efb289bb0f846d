import { Command, CommanderError } from "commander";
import { CoterieError } from "../error.ts";
import { addCommand } from "./add/command.ts";
import { drillCommand, recoverCommand, revokeCommand, statusCommand, tokenCommand } from "./admin.ts";
import { backupCommand } from "./backups/backup.ts";
import { backupsCommand } from "./backups/list.ts";
import { restoreCommand } from "./backups/restore.ts";
import { deleteCommand } from "./delete.ts";
import { devCommand } from "./dev.ts";
import { EXIT, exitCodeOf, explained } from "./exit.ts";
import { initCommand } from "./init.ts";
import { MANIFEST } from "./installation.ts";
import { getCommand, incrementCommand, putCommand, takeCommand } from "./keys.ts";
import { listCommand } from "./list.ts";
import { lockCommand, lockHolderCommand } from "./lock.ts";
import { withStoreOptions } from "./options.ts";
import { planCommand } from "./plan.ts";
import { destroyCommand, storesCommand } from "./stores.ts";
import { printable, safeJson } from "./terminal.ts";
import { exportCommand } from "./transfer/export.ts";
import { importCommand } from "./transfer/import.ts";
import { watchCommand } from "./watch.ts";

const EPILOGUE = `
Examples:
  coterie dev
  coterie put greeting hello
  coterie drill down --region weur
  coterie get greeting

Exit codes: 0 done, 1 other failure, 2 bad input, 3 no such key, 4 condition failed,
5 token refused, 6 store unavailable, 7 outcome unknown (the write may have happened), 8 lock lost.`;

export function program(): Command {
  const root = new Command("coterie").description("A linearizable key-value store on Cloudflare Workers");
  withStoreOptions(root).version(MANIFEST.version).enablePositionalOptions().addHelpText("after", EPILOGUE);
  const data = [
    getCommand(),
    putCommand(),
    deleteCommand(),
    takeCommand(),
    incrementCommand(),
    listCommand(),
    watchCommand(),
  ];
  const groups = {
    "Set up:": [addCommand(), initCommand(), devCommand(), planCommand()],
    "Data:": [...data, importCommand(), exportCommand()].map(withStoreOptions),
    "Locks:": [lockCommand(), lockHolderCommand()].map(withStoreOptions),
    "Backups:": [backupCommand(), backupsCommand(), restoreCommand()].map(withStoreOptions),
    "Operate:": [
      storesCommand(),
      statusCommand(),
      drillCommand(),
      recoverCommand(),
      tokenCommand(),
      revokeCommand(),
      destroyCommand(),
    ].map(withStoreOptions),
  };
  for (const [heading, commands] of Object.entries(groups)) {
    for (const command of commands) root.addCommand(command.helpGroup(heading));
  }
  for (const command of [root, ...root.commands]) {
    command.exitOverride().configureOutput({ outputError: (text, write) => write(printable(text, "\n")) });
  }
  // An option given before the command's name counts unless the command has its own.
  return root.hook("preAction", (_, command) => {
    for (const [name, value] of Object.entries(root.opts())) {
      if (command.getOptionValue(name) === undefined) command.setOptionValue(name, value);
    }
  });
}

/** Runs one command, and resolves with the exit code. */
export async function run(argv: readonly string[]): Promise<number> {
  // A reader such as `head` has had all that it wants.
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    process.exit(error.code === "EPIPE" ? EXIT.ok : complain(error, false));
  });
  const root = program();
  try {
    await root.parseAsync(argv);
    return Number(process.exitCode ?? EXIT.ok);
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.badInput;
    return complain(
      explained(error),
      root.commands.some((command) => command.getOptionValue("json")),
    );
  }
}

function complain(error: unknown, asJson: boolean): number {
  const detail = error instanceof Error ? error.message : String(error);
  const code = error instanceof CoterieError ? error.code : undefined;
  const text = asJson ? safeJson({ code: code ?? "failed", detail }) : printable(`error: ${detail}`, code ? "" : "\n");
  process.stderr.write(`${text}\n`);
  return exitCodeOf(error);
}
