import { existsSync, globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";

const inProject = (path) => join(import.meta.dirname, "../..", path);
const read = (path) => readFileSync(inProject(path), "utf8");

test("each invariant names a file and a scenario that exist", () => {
  const scenarios = globSync("test/simulation/**/*.test.ts", { cwd: inProject(".") })
    .map(read)
    .join();
  const rows = [...read("docs/invariants.md").matchAll(/\| `([^`]+)` \| ([^|]+) \|$/gm)];
  const stale = rows.filter(
    ([, file, title]) => !existsSync(inProject(`protocol/${file}`)) || !scenarios.includes(title),
  );
  expect(rows.length).toBeGreaterThan(30);
  expect(stale.map(([row]) => row)).toEqual([]);
});
