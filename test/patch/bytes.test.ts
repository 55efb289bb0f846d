import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { LIMITS } from "../../protocol/values/limits.ts";
import { applyPatch, checkPatch } from "../../protocol/values/patch/apply.ts";
import { bytes, outcome } from "./patching.ts";

describe("range", () => {
  const range = (offset, text) => ({ kind: "range", offset, body: bytes(text) });

  test("acts like a splice that leaves no hole, and never changes its input", () => {
    const property = fc.property(
      fc.uint8Array(),
      fc.nat(14),
      fc.uint8Array({ minLength: 1 }),
      (value, offset, body) => {
        const before = value.slice();
        const model = [...value].toSpliced(offset, body.length, ...body);
        expect(applyPatch(value, { kind: "range", offset, body })).toMatchObject(
          offset > value.length ? { code: "patch_failed" } : { value: Uint8Array.from(model) },
        );
        expect(value).toEqual(before);
      },
    );
    fc.assert(property, { numRuns: 500 });
  });

  test("needs the key", () => expect(outcome(null, range(0, "a")).code).toBe("key_not_found"));

  test("may reach the limit and not pass it", () => {
    expect(checkPatch(range(LIMITS.valueBytes - 1, "a"))).toBeNull();
    expect(checkPatch(range(LIMITS.valueBytes - 1, "ab")).code).toBe("too_large");
    expect(checkPatch(range(1e30, "a")).code).toBe("too_large");
  });

  test.each([range(-1, "a"), range(0.5, "a"), range(Number.NaN, "a"), range(0, "")])("refuses case %#", (patch) => {
    expect(checkPatch(patch).code).toBe("invalid_request");
  });
});

describe("append", () => {
  const append = (text) => ({ kind: "append", body: bytes(text) });

  test("adds to the end, and creates a missing key", () => {
    expect(outcome("ab", append("c"))).toBe("abc");
    expect(outcome(null, append("c"))).toBe("c");
    expect(outcome(null, append(""))).toBe("");
  });

  test("may reach the limit and not pass it", () => {
    const value = new Uint8Array(LIMITS.valueBytes - 1);
    expect(outcome(value, append("a"))).toHaveLength(LIMITS.valueBytes);
    expect(outcome(value, append("ab")).code).toBe("too_large");
  });
});

describe("increment", () => {
  const [min, max] = [-(2n ** 63n), 2n ** 63n - 1n];
  const by = (amount) => ({ kind: "increment", by: String(amount) });

  test("adds exactly, or refuses to overflow", () => {
    const int64 = fc.oneof(fc.bigInt({ min, max }), fc.constantFrom(min, max, -1n, 0n, 1n));
    const property = fc.property(int64, int64, (count, amount) => {
      const sum = count + amount;
      expect(applyPatch(bytes(String(count)), by(amount))).toMatchObject(
        sum < min || sum > max ? { code: "patch_failed" } : { value: bytes(String(sum)), counter: String(sum) },
      );
    });
    fc.assert(property, { numRuns: 1000 });
  });

  test("counts a missing key from zero", () => expect(outcome(null, by(-3))).toBe("-3"));

  test("accepts a sign, leading zeros and padding", () => expect(outcome(" 007\r\n", by("+1\n"))).toBe("8"));

  test.each(["", "1.0", "1e3", "0x10", "1 2", "--1", "٣", '"1"', String(max + 1n), `${"0".repeat(99)}x`])(
    "%j is neither an amount nor a counter",
    (text) => {
      expect(checkPatch(by(text)).code).toBe("invalid_request");
      expect(outcome(text, by(0)).code).toBe("patch_failed");
    },
  );
});

test("touch needs the key and leaves any value as it is", () => {
  const value = Uint8Array.of(0xff, 0);
  expect(applyPatch(value, { kind: "touch" })).toEqual({ kind: "patched", value });
  expect(outcome(null, { kind: "touch" }).code).toBe("key_not_found");
});
