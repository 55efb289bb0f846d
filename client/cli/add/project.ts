import { dirname } from "node:path";
import { badInput } from "../exit.ts";
import { notesOn, projectSteps } from "./advice.ts";
import { clashesOf } from "./clashes.ts";
import { configAdditions } from "./config-additions.ts";
import { edited, readConfig } from "./config-file.ts";
import type { MinuteCron } from "./cron-handler.ts";
import { entryEdits } from "./entry-edits.ts";
import { type EntryModule, readEntryModule } from "./entry-module.ts";
import { type Environment, environmentsOf } from "./environments.ts";
import { CRON, STORES_VARIABLE } from "./needs.ts";
import type { Report, Step } from "./report.ts";
import { type Rewrite, rewriteAll } from "./text-file.ts";

export interface AddOptions {
  readonly dryRun?: boolean;
  readonly configOnly?: boolean;
}

/** Puts a store into the Worker that this configuration describes. It writes all that it must, or nothing. */
export function addStore(path: string, { dryRun = false, configOnly = false }: AddOptions = {}): Report {
  const config = readConfig(path);
  const environments = environmentsOf(path, config.data);
  const entries = entriesOf(dirname(path), environments);

  const clashes = distinct(environments.flatMap((environment) => clashesOf(environment, entries.get(environment))));
  if (clashes.length > 0) throw badInput(`Cannot add a store to ${path}. ${clashes.join(" ")} Nothing was written.`);

  const additions = configAdditions(environments);
  const changes: (Rewrite & { added: readonly string[] })[] = [];
  if (additions.length > 0) {
    changes.push({ file: config, text: edited(config, additions), added: additions.map(({ path }) => path.join(".")) });
  }
  const steps: Step[] = [];
  for (const entry of new Set(entries.values())) {
    const users = environments.filter((environment) => entries.get(environment) === entry);
    const { text, added, steps: left } = entryEdits(entry, minuteCronOf(users, entry), !configOnly);
    if (entry.source !== undefined && text !== undefined) changes.push({ file: entry.source, text, added });
    steps.push(...left);
  }
  if (!dryRun) rewriteAll(changes);

  const notes = environments.flatMap((environment) => notesOn(environment.settings, entries.get(environment)));
  return {
    changed: changes.map(({ file, added }) => ({ file: file.path, added })),
    steps: [...steps, ...projectSteps(path, additions.length > 0)],
    notes: additions.length > 0 ? [...new Set(notes)] : [],
  };
}

/** Environments with the same `main` get the same object, so that it is edited once. */
function entriesOf(folder: string, environments: readonly Environment[]): Map<Environment, EntryModule> {
  const entries = new Map<Environment, EntryModule>();
  for (const environment of environments) {
    const { main, build } = environment.settings;
    if (!main) continue;
    const entry = readEntryModule(folder, main, Boolean(build?.command));
    entries.set(environment, [...entries.values()].find(({ path }) => path === entry.path) ?? entry);
  }
  return entries;
}

function minuteCronOf(environments: readonly Environment[], { source, namesScheduled }: EntryModule): MinuteCron {
  const crons = environments.flatMap(({ settings }) => settings.triggers?.crons ?? []);
  if (!crons.includes(CRON)) return crons.length > 0 ? "beside" : "alone";
  if (source !== undefined && !namesScheduled && crons.every((cron) => cron === CRON)) return "alone";
  // After an earlier run the trigger is there either way, and nothing says whose it was.
  if (environments.some(({ own }) => own.vars?.[STORES_VARIABLE] !== undefined)) return "unknown";
  return environments.every(({ settings }) => settings.triggers?.crons?.includes(CRON)) ? "shared" : "unknown";
}

/** A clash that an environment only inherits is named once. */
function distinct(clashes: readonly string[]): string[] {
  return clashes.filter((clash) => !clashes.some((other) => other !== clash && clash.endsWith(`: ${other}`)));
}
