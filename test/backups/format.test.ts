import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Readable } from "node:stream";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readBackup } from "../../client/cli/backups/read.ts";
import { readEntries } from "../../client/cli/transfer/read.ts";
import { revocationKey } from "../../protocol/values/keys.ts";
import { FileWriter, NOTHING_WRITTEN } from "../../worker/backups/file-writer.ts";

// Only workerd has this.
Uint8Array.prototype.toBase64 ??= function () {
  return Buffer.from(this).toString("base64");
};

/** Users keep backups for years. If the writer changes, add a fixture for the new format, and keep this one. */
const KEPT = readFileSync(join(import.meta.dirname, "format-1.jsonl"), "utf8");
const LINES = KEPT.trimEnd().split("\n");

async function read(contents: string | Uint8Array) {
  const file = Readable.from([Buffer.from(contents)]);
  const lines: string[] = [];
  return { ...(await readBackup(file, "It", (block) => lines.push(...block.lines))), lines };
}

const version = (round) => `000002${String(round).padStart(11, "0")}0abcdefghij00`;
const text = (value, more = {}) => ({ value: new TextEncoder().encode(value), contentType: "text/plain", ...more });
const saved = (key, round, entry) => ({ key, version: version(round), entry });

test("the writer gives the kept file, though it goes on from JSON after each piece", async () => {
  const attributes = { metadata: '{"id":12345678901234567890}', expiresAtMs: Date.UTC(2100, 0) };
  const binary = { contentType: "application/octet-stream" };
  const pieces = [
    (file) => file.header({ coterieBackup: 1, store: "old", mode: "consensus", startedAt: "2026-12-24T03:00:00.000Z" }),
    (file) =>
      file.entries([
        saved("bytes", 1, { value: Uint8Array.of(0, 255, 254), ...binary }),
        saved("changed", 2, text("first")),
        saved("deleted", 3, text("gone")),
        saved("expired", 4, text("gone", { expiresAtMs: Date.UTC(2020, 0) })),
        saved("grüße", 5, text("hi\n", attributes)),
      ]),
    (file) => file.entries([saved(revocationKey("an-id"), 6, text("", { ...binary, metadata: "4102444800000" }))]),
    (file) => file.entries([saved("changed", 8, text("second")), saved("deleted", 7, null)]),
    (file) => file.trailer("2026-12-24T03:00:01.000Z", 5),
  ];
  let written = NOTHING_WRITTEN;
  let whole = "";
  for (const write of pieces) {
    const file = new FileWriter(written);
    await write(file);
    whole += file.text;
    written = JSON.parse(JSON.stringify(file.written));
  }
  expect(whole).toBe(KEPT);
  expect(await read(KEPT)).toMatchObject({ store: "old", keys: 5, entries: 8, lastVersion: version(8) });
});

test.each([
  ["CRLF", KEPT.replaceAll("\n", "\r\n")],
  ["a byte-order mark", `\ufeff${KEPT}`],
  ["UTF-16", Buffer.from(`\ufeff${KEPT}`, "utf16le")],
  ["blank lines", `\n${KEPT}\n\n`],
  ["no last line break", KEPT.trimEnd()],
])("a copy with %s reads the same", async (_, contents) => {
  expect(await read(contents)).toEqual(await read(KEPT));
});

test("a file that is cut anywhere after its header is refused as truncated", async () => {
  const bytes = Buffer.from(KEPT.trimEnd());
  for (let length = LINES[0].length; length < bytes.length; length++) {
    await expect(read(bytes.subarray(0, length)), `${length} bytes`).rejects.toThrow(/is truncated/);
  }
});

test("a change to any byte is refused", async () => {
  for (let at = 0; at < Buffer.byteLength(KEPT); at++) {
    const bytes = Buffer.from(KEPT);
    bytes[at] ^= 1;
    // A line break becomes a vertical tab, which at the very end leaves the trailer unfinished.
    await expect(read(bytes), `byte ${at}`).rejects.toMatchObject({ code: "invalid_request" });
  }
});

test.each([
  ["a line missing", LINES.toSpliced(2, 1), /altered or damaged: lines 2 to 6 do not match/],
  ["two lines swapped", LINES.with(1, LINES[2]).with(2, LINES[1]), /altered or damaged: lines 2 to 7/],
  ["a whole block missing", LINES.toSpliced(7, 2), /altered or damaged: lines 8 to 10/],
  ["another backup after it", [...LINES, ...LINES], /line 14 comes after its trailer/],
  ["no header", LINES.slice(1), /does not begin with the header.*coterie import/],
  ["a later format", [LINES[0].replace(":1,", ":2,")], /format 2.*later release/],
  ["nothing in it", [], /is empty/],
])("a file with %s is refused with the cause", async (_, lines, cause) => {
  await expect(read(`${lines.join("\n")}\n`)).rejects.toThrow(cause);
});

test("import sends a backup to restore", async () => {
  await expect(readEntries(Readable.from([Buffer.from(KEPT)])).next()).rejects.toThrow(/coterie restore/);
});

test("a compressed file says so", async () => {
  await expect(read(gzipSync(KEPT))).rejects.toThrow(/compressed/);
});
