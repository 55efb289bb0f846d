import type { Addition, Path } from "./addition.ts";
import { declaredClasses, usesExports } from "./classes.ts";
import { type Bound, boundParts, type Environment, type Settings } from "./environments.ts";
import { BINDINGS, CLASSES, CRON, DEFAULT_STORES, STORES_VARIABLE } from "./needs.ts";

type ClassField = "migrations" | "exports";

const SQLITE_CLASS = { type: "durable-object", storage: "sqlite" };

/** What the configuration lacks, in every environment. Nothing, if it has a store already. */
export function configAdditions(environments: readonly Environment[]): Addition[] {
  const top = environments[0] as Environment;
  // A store's jurisdiction and mode are fixed by its first use, so an environment starts from the user's choice.
  const stores = top.own.vars?.[STORES_VARIABLE] ?? DEFAULT_STORES;
  // Wrangler would refuse an environment that inherited one way of declaring classes and used the other itself.
  const usual = fieldOf(top.own) ?? (environments.some(({ own }) => usesExports(own)) ? "exports" : "migrations");
  return environments.flatMap((environment) => [
    ...boundParts(environment).flatMap(({ path, bound }) => bindings(path, bound)),
    ...classes(environment, usual),
    ...cron(environment),
    ...boundParts(environment).flatMap(({ path, bound }) => variable(path, bound, stores)),
  ]);
}

function bindings(path: Path, { durable_objects }: Bound): Addition[] {
  const missing = BINDINGS.filter(({ name }) => !durable_objects?.bindings?.some((bound) => bound.name === name));
  return missing.length === 0 ? [] : [{ path: [...path, "durable_objects", "bindings"], value: missing }];
}

function fieldOf(settings: Settings): ClassField | undefined {
  return usesExports(settings) ? "exports" : settings.migrations?.length ? "migrations" : undefined;
}

function classes({ path, own, settings }: Environment, usual: ClassField): Addition[] {
  const field = fieldOf(settings) ?? usual;
  if (path.length > 0 && own[field] === undefined) return [];
  const declared = declaredClasses(settings);
  const missing = CLASSES.filter((name) => !declared.has(name));
  if (missing.length === 0) return [];
  if (field === "exports") return missing.map((name) => ({ path: [...path, field, name], value: SQLITE_CLASS }));
  let tag = "coterie";
  for (let count = 2; settings.migrations?.some((earlier) => earlier.tag === tag); count++) tag = `coterie-${count}`;
  return [{ path: [...path, field], value: [{ tag, new_sqlite_classes: missing }] }];
}

function cron({ path, own }: Environment): Addition[] {
  const inherits = path.length > 0 && own.triggers === undefined;
  return inherits || own.triggers?.crons?.includes(CRON)
    ? []
    : [{ path: [...path, "triggers", "crons"], value: [CRON] }];
}

function variable(path: Path, { vars = {}, secrets }: Bound, stores: unknown): Addition[] {
  const isSet = STORES_VARIABLE in vars || secrets?.required?.includes(STORES_VARIABLE);
  return isSet ? [] : [{ path: [...path, "vars", STORES_VARIABLE], value: stores }];
}
