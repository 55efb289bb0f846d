import { expect, test } from "vitest";
import { checkBank, checkWriteSkew } from "./snapshots.ts";

test("a bank keeps its total, its accounts and no overdraft", () => {
  expect(checkBank([{ a: "10", b: "0" }], 10)).toEqual([]);
  expect(checkBank([{ a: "10", b: "3" }], 10).join()).toMatch(/holds 13/);
  expect(checkBank([{ a: "10", b: null }], 10)).toHaveLength(1);
  expect(checkBank([{ a: "12", b: "-2" }], 10).join()).toMatch(/overdrawn/);
});

test("somebody stays on call", () => {
  expect(checkWriteSkew([{ a: "on", b: "off" }])).toEqual([]);
  expect(checkWriteSkew([{ a: "off", b: "off" }])).toHaveLength(1);
});
