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

const pairs = (records) => (records instanceof Error ? records : records.map(({ key, value }) => [key, value]));

describe.each([1, 65_536])("other formats, in chunks of %i bytes", (chunkBytes) => {
  const expected = [
    ["café", 'a, "b" }'],
    ["empty", ""],
  ];
  const wrapped = Object.fromEntries([...expected, ["absent", null]].map(([key, value]) => [key, { value }]));
  const csv = 'key,value\ncafé,"a, ""b"" }"\nempty,\n';
  test.each([
    ["wrangler's local bulk get", JSON.stringify(wrapped, null, 2)],
    ["the same on one line", JSON.stringify(wrapped)],
    ["wrangler's remote bulk get", JSON.stringify({ ...Object.fromEntries(expected), absent: null }, null, 2)],
    ["CSV", csv],
    ["CSV in UTF-16 with CRLF", utf16(`\ufeff${csv.replaceAll("\n", "\r\n")}`)],
    ["CSV with CR alone and Ctrl-Z", `${csv.replaceAll("\n", "\r")}\u001a`],
    ["a spreadsheet's CSV", 'sep=;\n"Value";"Key";\n"a, ""b"" }";café;\n;;\n;empty;'],
    ["typed CSV", 'key, value\ncafé, "a, ""b"" }" \n\nempty, \n'],
    ["tabs", 'key\tvalue\ncafé\ta, "b" }\nempty\t\n'],
    [".env", '# app\r\nexport A=1\r\n\r\ncafé = "a, \\"b\\" }" # why\r\nempty= # none', [["A", "1"]]],
  ])("it reads %s", async (_, file, before = []) => {
    expect(pairs(await read(file, { chunkBytes }))).toEqual([...before, ...expected]);
  });

  test.each([
    ["A=#fff\nB=x=y # z", ["#fff", "x=y"]],
    ["A=\"1\\n2 C:\\temp\\\\\"\nB='\\n $A'", ["1\n2 C:\\temp\\", "\\n $A"]],
    ['A="one\r\n# two\r\n"', ["one\n# two\n"]],
    ['key,value\r\nk,"one\r\n\r\ntwo"\r\nkey, x ', ["one\r\n\r\ntwo", " x "]],
    ['{\n"key": {"value": "1"},\n"__proto__": {"value": "2"}}', ["1", "2"]],
  ])("the values of %j are kept", async (file, values) => {
    expect((await read(file, { chunkBytes })).map(({ value }) => value)).toEqual(values);
  });

  const formats = /Import reads .*Consul.*CSV.*\.env/;
  test.each([
    ["a: 1\nb: 2", formats],
    ["a,1\nb,2", formats],
    ['{"error":"unauthorized"}', formats],
    ['[{"Key":"k","Flags":0,"Value":"Nw=="}]', formats],
    ['{\n"header": {"revision": 1},\n"kvs": []}', formats],
    ['{\n"a": "1",\n"b": 2\n}', /^Entry 2 \(line 3, key "b"\): "value" must be a string/],
    ['{\n"a": "1"\n"b": "2"}', /^Entry 1 \(line 2\): it is not JSON/],
    ['{\n"a": "1",\n', /cut short/],
    ['{\n"a": "1"\n}\nDone', /^Line 4: there is text after/],
    ['[{"key":"k","flags":0,"value":"not base64!"}]', /Consul.*--format json/],
    ['[{"key":"k","flags":"0","value":"Nw=="}]', /--format consul/],
    ["key,value\nk,a,b", /^Entry 1 \(line 2\): it has 3 cells/],
    ["key,value\na,1\nb", /^Entry 2 \(line 3, key "b"\): it has no "value"/],
    ['key,value\nk,"a"b', /^Line 2: there is text after a closing quote/],
    ['key,value\nk,"a\nl,b', /^Line 2: a quote opens here/],
    ["key,value,value\n", /two columns are named "value"/],
    ["key,value,ttl\nk,v,60", /"ttl" is not one of the fields/],
    ["key;value;expiration_ttl\nk;v;3.600", /^Entry 1 \(line 2\): "expiration_ttl" must be whole seconds/],
    ["key,value,expiration\nk,v,1.8E+09", /"expiration" must be whole seconds in plain digits/],
    ["key,value,metadata\nk,v,owner", /"metadata" must be JSON/],
    ["A=1\nsecret", /^Entry 2 \(line 2\): it is not NAME=value.$/],
    ['A=1\nB="secret\nC=2', /^Line 2: a quote opens here/],
    ['A="a"secret', /text after its closing quote.$/],
    [Buffer.from("# app\nA=é\n", "latin1"), /^Line 2: this is not UTF-8/],
  ])("bad file %# is refused with its place and cause", async (file, message) => {
    expect((await read(file, { chunkBytes })).message).toMatch(message);
  });
});

test("CSV takes the other fields as columns", async () => {
  const file = 'key,value,base64,expiration_ttl,metadata\na,/w==,TRUE,60,"{""n"":1}"\nb,007,,,';
  expect(await read(file)).toEqual([
    { key: "a", value: "/w==", base64: true, expiration_ttl: 60, metadata: { n: 1 } },
    { key: "b", value: "007" },
  ]);
});

test("--format overrides what the content suggests", async () => {
  expect(pairs(await read('{"key":"a","b":"c"}', { format: "map" })).join(" ")).toBe("key,a b,c");
  const flagged = '{"key":"k","flags":0,"value":"text"}';
  expect(await read(flagged, { format: "json", ignoreUnknown: true })).toEqual([JSON.parse(flagged)]);
});

test("a map may be larger than any one entry", async () => {
  const map = Object.fromEntries([..."abcdefghij"].map((key) => [key, { value: key.repeat(2 ** 20) }]));
  expect((await read(JSON.stringify(map, null, 2))).map(({ value }) => value.length)).toEqual(Array(10).fill(2 ** 20));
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

  test("any keys and values survive CSV and a map", async () => {
    const lists = fc.uniqueArray(
      fc.tuple(
        text.map((key) => `k-${key}`),
        text,
      ),
      { minLength: 1, selector: ([key]) => key },
    );
    const quoted = (cell) => `"${cell.replaceAll('"', '""')}"`;
    const lay = fc.constantFrom(
      (list) => ["key,value", ...list.map((row) => row.map(quoted).join())].join("\r\n"),
      (list) => JSON.stringify(Object.fromEntries(list), null, 2),
    );
    const survives = async (list, toFile, size) => {
      expect(pairs(await read(toFile(list), { chunkBytes: size }))).toEqual(list);
    };
    await fc.assert(fc.asyncProperty(lists, lay, chunkBytes, survives), { ...FUZZ, numRuns: 150 });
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
