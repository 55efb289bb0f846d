import { isTable } from "./addition.ts";
import { declaredClasses, usesExports } from "./classes.ts";
import type { EntryModule } from "./entry-module.ts";
import { type Bound, boundParts, type Environment, type Settings } from "./environments.ts";
import { BINDINGS, CLASSES, OLDEST_DATE, SHARING_DATE, STORES_VARIABLE } from "./needs.ts";

const NAMES: readonly string[] = BINDINGS.map(({ name }) => name);

/** Settings whose keys are names on `env`. */
const NAMED_BY_KEY = ["vars", "wasm_modules", "text_blobs", "data_blobs"];
/** Settings whose items have a `name` on `env`. Elsewhere it is called `binding`. */
const NAMED_BY_NAME = ["send_email", "ratelimits", "bindings"];
const NOT_BINDINGS = ["env", "previews", "durable_objects", "define"];

/** Why this environment cannot take a store. Each is a sentence that names the cause and the way out. */
export function clashesOf(environment: Environment, entry: EntryModule | undefined): string[] {
  const { path, settings } = environment;
  const within = (at: readonly string[]): string => (at.length === 0 ? "" : `In ${at.join(".")}: `);
  const general = [...kindClashes(settings, entry), ...dateClashes(settings), ...classClashes(environment, entry)];
  return [
    ...general.map((clash) => within(path) + clash),
    ...boundParts(environment).flatMap((part) =>
      bindingClashes(part.bound, settings).map((clash) => within(part.path) + clash),
    ),
  ];
}

function kindClashes(settings: Settings, entry: EntryModule | undefined): string[] {
  const apart = "Give the store a Worker of its own with coterie init, and bind to that.";
  if (settings.pages_build_output_dir) return [`A Pages project cannot hold Durable Objects. ${apart}`];
  if (entry === undefined) return ['There is no "main", so there is no module to export the classes from. Set it.'];
  if (entry.path.endsWith(".py")) return [`A Python Worker cannot import the store's classes. ${apart}`];
  if (entry.isServiceWorker) {
    return [`${entry.path} uses addEventListener, and Durable Objects need a module with "export default".`];
  }
  if (usesExports(settings) && settings.migrations?.length) {
    return ['Classes are declared in both "migrations" and "exports", which wrangler refuses. Keep one.'];
  }
  return [];
}

/** A later date changes how the user's own code runs, so it is theirs to raise. */
function dateClashes({ compatibility_date: date, compatibility_flags: flags = [] }: Settings): string[] {
  if (flags.includes("no_rpc")) return ['The store needs RPC. Remove "no_rpc" from compatibility_flags.'];
  if (date === undefined || date >= OLDEST_DATE || flags.includes("rpc")) return [];
  return [
    `compatibility_date is ${date}, and the store needs ${OLDEST_DATE}. Raise it, best to ${SHARING_DATE} or later.`,
  ];
}

function classClashes({ own, settings }: Environment, entry: EntryModule | undefined): string[] {
  const declared = declaredClasses(settings);
  // One of these names may well be the user's own class. All four together are an earlier store.
  const hasStore = CLASSES.every((name) => declared.has(name));
  const otherwiseBound = (own.durable_objects?.bindings ?? [])
    .filter(({ name, script_name }) => script_name === undefined && !NAMES.includes(name))
    .map(({ class_name }) => class_name);
  return CLASSES.flatMap((name) => {
    const origin = entry?.exported.get(name);
    if (declared.get(name) === "other") {
      return [`The class ${name} is declared already, and not as a live SQLite class. The store needs that name.`];
    }
    const isUsed = origin === "own" || declared.has(name) || otherwiseBound.includes(name);
    if (hasStore || origin === "coterie" || !isUsed) return [];
    return [`The Worker has a class ${name} of its own, and the store needs that name. Rename yours.`];
  });
}

function bindingClashes(bound: Bound, { name: worker }: Settings): string[] {
  const others = new Map(namesOnEnv(bound));
  // As a variable or a secret, this one is the user's choice of stores.
  if (["vars", "secrets"].includes(others.get(STORES_VARIABLE) ?? "")) others.delete(STORES_VARIABLE);
  return [...BINDINGS, { name: STORES_VARIABLE, class_name: null }].flatMap(({ name, class_name }) => {
    const same = bound.durable_objects?.bindings?.find((binding) => binding.name === name);
    const taken = (by: string): string[] => [
      `The name ${name} is taken by ${by}, and the store needs it. Rename yours.`,
    ];
    if (others.has(name)) return taken(`an entry in ${others.get(name)}`);
    if (same === undefined) return [];
    if ((same.script_name ?? worker) !== worker) return taken(`a binding to the Worker ${same.script_name}`);
    return same.class_name === class_name ? [] : taken(`a binding to the class ${same.class_name}`);
  });
}

/** Each name with its setting. Wrangler keeps gaining kinds of binding, so they are found by their shape. */
function namesOnEnv(bound: Bound): [unknown, string][] {
  const within = (value: unknown, field: string): unknown[] => {
    if (Array.isArray(value)) return value.flatMap((item) => (field === "required" ? [item] : within(item, field)));
    if (!isTable(value)) return [];
    if (NAMED_BY_KEY.includes(field)) return Object.keys(value);
    const nested = Object.entries(value).flatMap(([key, item]) => within(item, key));
    return [NAMED_BY_NAME.includes(field) ? value.name : value.binding, ...nested];
  };
  return Object.entries(bound)
    .filter(([field]) => !NOT_BINDINGS.includes(field))
    .flatMap(([field, value]) => within(value, field).map((name): [unknown, string] => [name, field]));
}
