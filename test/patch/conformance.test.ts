import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { jsonPatch } from "./patching.ts";

// json-patch/json-patch-tests, by its contributors (Apache-2.0).
const folder = new URL("../../../shared/data/json-patch/", import.meta.url);
const present = existsSync(folder);
if (!present) console.warn("Skipping the JSON Patch conformance cases: ../shared/data/json-patch is absent.");

const cases = (present ? ["tests.json", "spec_tests.json"] : [])
  .flatMap((file) => JSON.parse(readFileSync(new URL(file, folder), "utf8")))
  .filter(({ disabled }) => !disabled);

describe.skipIf(!present)("json-patch-tests", () => {
  test("has 108 enabled cases", () => expect(cases).toHaveLength(108));

  for (const [index, { comment, doc, patch, expected, error }] of cases.entries()) {
    test(`${index}: ${comment ?? error ?? JSON.stringify(patch)}`, () => {
      const result = jsonPatch(JSON.stringify(doc), patch);
      if (error === undefined) expect(JSON.parse(result)).toEqual(expected);
      else expect(["invalid_request", "patch_failed"]).toContain(result.code);
    });
  }
});
