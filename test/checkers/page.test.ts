import { expect, test } from "vitest";
import { checkPage } from "./page.ts";

const KEYS = ["a/1", "a/2", "b", "c/1", "c/2"];
const QUERY = { prefix: "", after: null, limit: 3, delimiter: "/" };
const inA = (key) => ({ key, folder: "a/" });

test("a page speaks of one key in a folder that it shows, and of all in one that it does not", () => {
  const page = { keys: [inA("a/2")], after: null };
  expect(checkPage(KEYS, QUERY, page)).toEqual({ covered: ["a/2", "b", "c/1", "c/2"] });
});

test.each([
  ["a folder twice", {}, { keys: [inA("a/1"), inA("a/2")] }],
  ["a key that belongs in a folder", {}, { keys: [{ key: "a/1" }] }],
  ["the wrong direction", { reverse: true }, { keys: [inA("a/1"), { key: "b" }] }],
  ["its end", { end: "b" }, { keys: [{ key: "b" }] }],
  ["a folder that was passed", { after: "a/1", isPastFolder: true }, { keys: [inA("a/2")] }],
  ["a folder that the next page would show too", {}, { keys: [inA("a/1")], after: "a/1" }],
])("a page may not show %s", (_, query, page) => {
  expect(checkPage(KEYS, { ...QUERY, ...query }, { after: null, ...page }).fault).toMatch(/listed/);
});
