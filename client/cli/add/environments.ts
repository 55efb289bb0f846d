import { z } from "zod";
import { badInput } from "../exit.ts";
import type { Path, Table } from "./addition.ts";

const names = z.array(z.string()).optional();
const moves = z.array(z.looseObject({ from: z.string(), to: z.string() })).optional();

const BINDING = z.looseObject({ name: z.string(), class_name: z.string(), script_name: z.string().optional() });

const BOUND = z.looseObject({
  durable_objects: z.looseObject({ bindings: z.array(BINDING).optional() }).optional(),
  vars: z.record(z.string(), z.unknown()).optional(),
  secrets: z.looseObject({ required: names }).optional(),
});

const MIGRATION = z.looseObject({
  tag: z.string(),
  new_classes: names,
  new_sqlite_classes: names,
  deleted_classes: names,
  renamed_classes: moves,
  transferred_classes: moves,
});

const EXPORT = z.looseObject({ type: z.string(), state: z.string().optional(), storage: z.string().optional() });

const SETTINGS = BOUND.extend({
  name: z.string().optional(),
  main: z.string().optional(),
  compatibility_date: z.iso.date('expected a date in quotes, such as "2026-12-01"').optional(),
  compatibility_flags: names,
  build: z.looseObject({ command: z.string().optional() }).optional(),
  triggers: z.looseObject({ crons: names }).optional(),
  migrations: z.array(MIGRATION).optional(),
  exports: z.record(z.string(), EXPORT).optional(),
  previews: BOUND.optional(),
});

const CONFIG = SETTINGS.extend({ env: z.record(z.string(), SETTINGS).optional() });

export type Bound = z.infer<typeof BOUND>;
export type Settings = z.infer<typeof SETTINGS>;

/** The top level of a configuration, or one of its named environments. Each deploys as a Worker of its own. */
export interface Environment {
  readonly path: Path;
  /** What it says itself. Bindings and variables are never inherited. */
  readonly own: Settings;
  /** With what it inherits. A setting of its own replaces the top level's whole. */
  readonly settings: Settings;
}

/** The top level comes first. Only the settings that `add` reads are checked. */
export function environmentsOf(file: string, data: Table): Environment[] {
  const { data: top, error } = CONFIG.safeParse(data);
  if (top === undefined) {
    const faults = error.issues.map(({ path, message }) => `${path.join(".")}: ${message.replace(/^.*?: /, "")}`);
    throw badInput(`Cannot use ${file}. ${faults.join("; ")}.`);
  }
  const named = Object.entries(top.env ?? {}).map(([name, own]) => ({
    path: ["env", name],
    own,
    settings: { ...top, name: `${top.name}-${name}`, ...own },
  }));
  return [{ path: [], own: top, settings: top }, ...named];
}

/** The parts of an environment that have bindings and variables of their own. */
export function boundParts({ path, own }: Environment): { path: Path; bound: Bound }[] {
  return [{ path, bound: own }, ...(own.previews ? [{ path: [...path, "previews"], bound: own.previews }] : [])];
}
