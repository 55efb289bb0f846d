import type { Settings } from "./environments.ts";

/** `other` is a class with the older storage, an export that is no Durable Object, or the record of one that is gone. */
export type ClassKind = "sqlite" | "other";

/** Wrangler refuses `migrations` beside Durable Objects in `exports`. */
export function usesExports({ exports = {} }: Settings): boolean {
  return Object.values(exports).some(({ type }) => type === "durable-object");
}

/** The class names that are taken once every migration has run. */
export function declaredClasses({ migrations = [], exports = {} }: Settings): Map<string, ClassKind> {
  const classes = new Map<string, ClassKind>();
  for (const migration of migrations) {
    for (const name of migration.deleted_classes ?? []) classes.delete(name);
    for (const { from, to } of migration.renamed_classes ?? []) {
      classes.set(to, classes.get(from) ?? "other");
      classes.delete(from);
    }
    // A transfer does not say what storage it brings, and a store's own classes can have only SQLite.
    for (const { to } of migration.transferred_classes ?? []) classes.set(to, "sqlite");
    for (const name of migration.new_classes ?? []) classes.set(name, "other");
    for (const name of migration.new_sqlite_classes ?? []) classes.set(name, "sqlite");
  }
  for (const [name, { storage }] of Object.entries(exports))
    classes.set(name, storage === "sqlite" ? storage : "other");
  return classes;
}
