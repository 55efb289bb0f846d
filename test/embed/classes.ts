import { MANIFEST } from "../harness/bundle.ts";

/** Miniflare's bindings to the store's four classes, and to any others. */
export function objectBindings(others: Readonly<Record<string, string>> = {}) {
  const own = MANIFEST.durable_objects.bindings.map(({ name, class_name }) => [name, class_name]);
  return Object.fromEntries(
    [...own, ...Object.entries(others)].map(([name, className]) => [name, { className, useSQLite: true }]),
  );
}
