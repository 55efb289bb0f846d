import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { unmarkNumbers } from "../../client/cli/exact-numbers.ts";
import { readEntries } from "../../client/cli/transfer/read.ts";

const FUZZ = { seed: 20_261_221, numRuns: 400 };
const RECORDS = [
  { key: "café", value: 'a "quoted" } and \\' },
  { key: "😀", value: "/wA=", base64: true, metadata: { list: [{}] } },
];
const LINES = RECORDS.map((record) => `${JSON.stringify(record)}\n`).join("");
const ARRAY = JSON.stringify(RECORDS, null, 2);
const utf16 = (text) => Buffer.from(text, "utf16le");

/** The records of a file, or its first error. */
async function read(file, { chunkBytes = 65_536, ...options } = {}) {
  const bytes = Buffer.from(file);
  const starts = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, index) => index * chunkBytes);
  const chunks = starts.map((start) => bytes.subarray(start, start + chunkBytes));
  const entries = await Array.fromAsync(readEntries(chunks, options)).catch((error) => [error]);
  return entries.find((entry) => entry instanceof Error) ?? entries.map(({ record }) => record);
}

describe.each([1, 65_536])("in chunks of %i bytes", (chunkBytes) => {
  test.each([
    ["an array", ARRAY],
    ["JSON Lines", LINES],
    ["jq's indented objects", RECORDS.map((record) => JSON.stringify(record, null, 2)).join("\n")],
    ["a UTF-8 byte-order mark", `\ufeff${ARRAY}`],
    ["PowerShell's UTF-16", utf16(`\ufeff${ARRAY.replaceAll("\n", "\r\n")}\r\n`)],
    ["UTF-16 with no mark", utf16(LINES)],
    ["big-endian UTF-16", utf16(`\ufeff${LINES}`).swap16()],
    ["big-endian UTF-16 with no mark", utf16(ARRAY).swap16()],
    ["blank lines and CRLF", `\r\n \t\r\n${LINES.replaceAll("\n", "\r\n\r\n")}`],
    ["CR alone", LINES.replaceAll("\n", "\r")],
    ["files joined, marks and all", `\ufeff${LINES.replace("\n", "\n\ufeff")}\u001a`],
    ["a trailing comma", ARRAY.replace(/\n]$/, ",\n]")],
  ])("it reads %s", async (_, file) => expect(await read(file, { chunkBytes })).toEqual(RECORDS));

  const good = '{"key":"a","value":"1"}';
  const withField = (field) => `${good}\r\n\r\n{"key":"b","value":"1",${field}}`;
  test.each([
    [withField('"value":{}'), /^Entry 2 \(line 3, key "b"\): "value" must be a string/],
    [withField('"value":12345678901234567890'), /"value" must be a string/],
    [withField('"key":12345678901234567890'), /^Entry 2 \(line 3\): "key" must be a string/],
    [withField('"key":".."'), /a key cannot be/],
    [withField(`"key":"${"é".repeat(257)}"`), /the key is 514 bytes/],
    [withField('"value":"\\ud800"'), /lone surrogate/],
    [withField('"base64":true'), /not base64/],
    [withField('"base64":"true"'), /true or false/],
    [withField('"expirationTtl":60'), /"expirationTtl" is not one of the fields/],
    [withField('"expiration":1800000000000'), /not milliseconds/],
    [withField('"expiration":"1800000000"'), /must be a number/],
    [withField('"expiration_ttl":0'), /from 1 up/],
    [withField('"content_type":"a\\nb"'), /one line of ASCII/],
    [withField(`"metadata":"${"m".repeat(1023)}"`), /the metadata is 1,025 bytes/],
    [withField(""), /^Entry 2 \(line 3\): it is not JSON/],
    [withField('"metadata":"open\n'), /^Entry 2 \(line 3\): a string runs past/],
    [`${good}\n{"key":"b",\n`, /^Entry 2 \(lines 2 to 3\): the file ends inside it/],
    [`[${good},`, /ends before the array's ]/],
    [`[${good}\n${good}]`, /^Line 2: .* expected a comma/],
    [`[${good}] x`, /nothing after/],
    ['["a", "b"]', /expected entry 1, an object/],
    ['[{"name":"a"}]', /holds no values/],
    ["// keys\n[]", /no comments/],
    [Buffer.from(`${good}\n{"key":"é","value":""}`, "latin1"), /line 2.*not UTF-8.*--encoding/i],
    [Buffer.from("1f8b0800", "hex"), /compressed/],
    [Buffer.from("fffe00005b000000", "hex"), /UTF-32/],
  ])("bad file %# is refused with its place and cause", async (file, message) => {
    expect(await read(file, { chunkBytes })).toMatchObject({
      code: "invalid_request",
      message: expect.stringMatching(message),
    });
  });
});

test("a named code page and dropped fields are read as asked", async () => {
  const file = Buffer.from('{"key":"\xe9\x80","value":"","note":1}', "latin1");
  expect(await read(file, { encoding: "windows-1252", ignoreUnknown: true })).toMatchObject([{ key: "é€" }]);
});

test("numbers in metadata keep their digits", async () => {
  const line =
    '{"key":"12345678901234567890","value":"\\"12345678901234567890","metadata":[-9007199254740993,1e999,0.5]}';
  expect(unmarkNumbers(JSON.stringify((await read(line))[0]))).toBe(line);
});

test("the largest value is read however it is escaped, and one byte more is not", async () => {
  const file = (bytes) => JSON.stringify({ key: "1234567890123456", value: "\0".repeat(bytes) });
  expect((await read(file(2 ** 20)))[0].value).toHaveLength(2 ** 20);
  expect((await read(file(2 ** 20 + 1))).message).toMatch(/the value is 1,048,577 bytes/);
});

test("an entry that never ends is refused after a bounded read", async () => {
  function* endless() {
    yield Buffer.from('{"key":"k","value":"');
    for (let chunks = 0; chunks < 200; chunks++) yield Buffer.alloc(65_536, "x");
    expect.fail("read too far");
  }
  await expect(Array.fromAsync(readEntries(endless()))).rejects.toThrow(/^Entry 1 .* far over the limit/);
});

describe("fuzz", () => {
  const text = fc.oneof(fc.string({ unit: "binary" }), fc.string({ unit: fc.constantFrom(...'{}[]",\\\n\r\ufeff') }));
  const record = fc.record({ key: text.map((key) => `k${key}`), value: text, metadata: fc.array(fc.record({ text })) });
  const records = fc.array(record, { maxLength: 4 }).map((list) => JSON.parse(JSON.stringify(list)));
  const layout = fc.constantFrom(
    (list) => JSON.stringify(list),
    (list) => JSON.stringify(list, null, "\t").replaceAll("\n", "\r\n"),
    (list) => list.map((item) => JSON.stringify(item)).join("\n\n"),
  );
  const chunkBytes = fc.integer({ min: 1, max: 64 });

  test("any records survive any layout, encoding and chunking", async () => {
    const encode = fc.constantFrom(Buffer.from, utf16, (file) => utf16(file).swap16());
    const survives = async (list, lay, toBytes, mark, size) => {
      expect(await read(toBytes(mark + lay(list)), { chunkBytes: size })).toEqual(list);
    };
    await fc.assert(
      fc.asyncProperty(records, layout, encode, fc.constantFrom("", "\ufeff"), chunkBytes, survives),
      FUZZ,
    );
  });

  test("a damaged array is refused in words, or read as JSON.parse reads it", async () => {
    const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('{}[]",:\\\n 0')));
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), fc.array(byte, { maxLength: 2 })), {
      minLength: 1,
      maxLength: 2,
    });
    const sound = async (list, damage, size) => {
      const bytes = [...Buffer.from(JSON.stringify(list))];
      for (const [at, removed, added] of damage) bytes.splice(1 + (at % bytes.length), removed, ...added);
      const outcome = await read(bytes, { chunkBytes: size });
      if (outcome instanceof Error)
        expect(outcome).toMatchObject({
          code: "invalid_request",
          message: expect.stringMatching(/^(Entry|Line|The file) /),
        });
      else
        expect(outcome).toEqual(
          JSON.parse(
            Buffer.from(bytes)
              .toString()
              .replace(/,\s*]\s*$/, "]"),
          ),
        );
    };
    await fc.assert(fc.asyncProperty(records, edits, chunkBytes, sound), { ...FUZZ, numRuns: 2000 });
  });
});
