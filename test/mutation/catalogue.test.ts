import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { rewritten } from "../simulation/controls/inject.ts";
import { ENTRIES, MUTANTS } from "./catalogue.ts";

test("no two mutants share a name", () => {
  expect(ENTRIES.map(([name]) => name)).toEqual(Object.keys(MUTANTS));
});

test.for(Object.keys(MUTANTS))("the mutant %s still fits the protocol, and its test exists", (name) => {
  const { rewrites, killedBy } = MUTANTS[name];
  expect(rewritten(rewrites).size).toBeGreaterThan(0);
  if (killedBy) expect(readFileSync(new URL(`../${killedBy[0]}`, import.meta.url), "utf8")).toContain(killedBy[1]);
});
