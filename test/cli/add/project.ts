import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { onTestFinished } from "vitest";
import { findConfig } from "../../../client/cli/add/config-file.ts";
import { addStore } from "../../../client/cli/add/project.ts";

export const ENTRY = 'export default {\n  fetch: () => new Response("hello"),\n};\n';
export const BASE = { name: "app", main: "src/index.ts", compatibility_date: "2026-01-01" };
export const BASE_TOML = 'name = "app"\nmain = "src/index.ts"\ncompatibility_date = "2026-01-01"\n';

/** A Worker's folder, with a plain entry module unless the files have their own. It goes when the test ends. */
export function project(files) {
  const folder = mkdtempSync(join(tmpdir(), "coterie-add-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries({ "src/index.ts": ENTRY, ...files })) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  const read = (name, encoding = "utf8") => readFileSync(join(folder, name), encoding);
  const snapshot = () =>
    Object.fromEntries(
      readdirSync(folder, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
        .map((name) => [name, read(name, "latin1")]),
    );
  return { folder, read, snapshot, add: (options) => addStore(findConfig(folder), options) };
}

export const jsonProject = (settings, files) =>
  project({ "wrangler.json": JSON.stringify({ ...BASE, ...settings }, null, 2), ...files });

/** Whether `after` can be made from `before` by insertions alone. */
export function onlyGrew(before, after) {
  let at = 0;
  return [...before].every((character) => {
    at = after.indexOf(character, at) + 1;
    return at > 0;
  });
}
