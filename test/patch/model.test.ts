import * as fc from "fast-check";
import { expect, test } from "vitest";
import { DoesNotApply, modelMerge, modelStep, places } from "./model.ts";
import { jsonPatch, mergePatch } from "./patching.ts";

const name = fc.constantFrom("a", "b", "", "0", "1", "01", "-", "~1", "a/b", '"', "é😀", "__proto__", "length");
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(fc.constantFrom(null, true, false, 0.5, 1e21), fc.integer(), fc.string({ unit: "binary", maxLength: 3 })),
    fc.array(tie("json"), { maxLength: 4 }),
    fc.array(fc.tuple(name, tie("json")), { maxLength: 4 }).map(Object.fromEntries),
  ),
}));
const indent = fc.constantFrom("", " ", "\t\r");

/** Compares through sorted text, since matchers treat `__proto__` specially. */
const canonical = (value) =>
  places(value)
    .map((place) =>
      JSON.stringify([place.path, place.value instanceof Object ? Array.isArray(place.value) : [place.value]]),
    )
    .sort();

test("a merge patch does what the model does", () => {
  const property = fc.property(json, json, indent, (document, patch, space) => {
    const result = mergePatch(JSON.stringify(document, null, space), JSON.stringify(patch, null, space));
    expect(canonical(JSON.parse(result))).toEqual(canonical(modelMerge(document, patch)));
  });
  fc.assert(property, { numRuns: 3000 });
});

test("a JSON Patch does what the model does, and fails where it fails", () => {
  const intent = fc.record({
    op: fc.constantFrom("add", "remove", "replace", "move", "copy", "test"),
    to: fc.nat(),
    from: fc.nat(),
    beyond: fc.option(name, { freq: 2 }),
    value: json,
  });
  const pointer = (tokens) => tokens.map((token) => `/${token.replaceAll("~", "~0").replaceAll("/", "~1")}`).join("");
  const applied = new Set();
  const refused = new Set();

  const property = fc.property(json, fc.array(intent, { maxLength: 12 }), indent, (start, intents, space) => {
    const text = JSON.stringify(start, null, space);
    const steps = [];
    let document = start;
    for (const { op, to, from, beyond, value } of intents) {
      // Aiming at places that exist makes long patches that apply.
      const all = places(document);
      const target = all[to % all.length];
      const step = {
        op,
        path: beyond === null ? target.path : [...target.path, beyond],
        from: all[from % all.length].path,
        value: op === "test" && from % 2 === 0 ? target.value : value,
      };
      const sent = { ...step, path: pointer(step.path), from: pointer(step.from) };
      try {
        document = modelStep(document, step);
        steps.push(sent);
        applied.add(op);
      } catch (error) {
        if (!(error instanceof DoesNotApply)) throw error;
        expect(jsonPatch(text, [...steps, sent]).detail).toContain(`Operation ${steps.length}:`);
        refused.add(op);
      }
    }
    expect(canonical(JSON.parse(jsonPatch(text, steps)))).toEqual(canonical(document));
  });
  fc.assert(property, { numRuns: 2000 });
  expect([applied.size, refused.size]).toEqual([6, 6]);
});

test("text is JSON exactly when JSON.parse says so", () => {
  const scrap = fc.constantFrom(...'{}[]",:\\/-+.eEu019 \n\t\0\f\u00a0x', "true", "nul", "\\u00e", "");
  const damaged = fc.tuple(json, indent, fc.nat(), fc.nat(2), scrap).map(([value, space, at, cut, insert]) => {
    const chars = [...JSON.stringify(value, null, space)];
    return chars.toSpliced(at % (chars.length + 1), cut, insert).join("");
  });
  const noise = fc.string({ unit: scrap, maxLength: 6 });
  const property = fc.property(fc.oneof(damaged, noise), (text) => {
    const result = jsonPatch(text, []);
    if (typeof result === "string") {
      expect(canonical(JSON.parse(result))).toEqual(canonical(JSON.parse(text)));
    } else {
      expect(result.code).toBe("patch_failed");
      expect(() => JSON.parse(text)).toThrow();
    }
  });
  fc.assert(property, { numRuns: 10_000 });
});
