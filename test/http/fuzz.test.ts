import * as fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { ok, puts, useApi } from "./api.ts";
import { openWatch } from "./events.ts";
import { FUZZ_TIMEOUT, holds } from "./seeded.ts";

const api = useApi();

const RUNS = 80;

/** Text made of the pieces that a parser looks for, and of noise that a header can carry. */
const soup = (...pieces) =>
  fc
    .array(fc.oneof({ weight: 5, arbitrary: fc.constantFrom(...pieces) }, fc.string({ maxLength: 3 })), {
      maxLength: 7,
    })
    .map((parts) => parts.join(""));

/** Valid text with a stretch cut out and noise put in. */
const damaged = (valid) =>
  fc.tuple(fc.nat(), fc.nat(3), fc.string({ maxLength: 3 })).map(([place, cut, noise]) => {
    const at = place % (valid.length + 1);
    return valid.slice(0, at) + noise + valid.slice(at + cut);
  });

const NUMBERS = ["0", "1", "-1", "1.5", "1e9", "1048575", "9223372036854775807", "9".repeat(400)];

/** Bad input is never the server's fault, and every refusal says why. */
async function expectAnswered(answer) {
  const response = await answer;
  const text = await response.text();
  expect(response.status, text).toBeLessThan(500);
  expect(text).not.toMatch(/"status":5\d\d/);
  if (response.status >= 400)
    expect(JSON.parse(text)).toMatchObject({ status: response.status, detail: expect.any(String) });
}

beforeAll(() => api.batch(puts(["k", "doc"], '{"a":[1,{"b":2}]}')));

const method = fc.constantFrom("GET", "PUT", "PATCH", "DELETE", "POST");
const pointer = soup("/", "/a", "/0", "/-", "/b", "~0", "~1", "~", "/__proto__", "/00", "/99999999999");
const patchStep = fc.record(
  {
    op: fc.constantFrom("add", "remove", "replace", "move", "copy", "test", 1),
    path: pointer,
    from: pointer,
    value: fc.jsonValue(),
  },
  { requiredKeys: ["op", "path"] },
);
const jsonPatch = fc.array(patchStep, { maxLength: 3 }).map(JSON.stringify);
const op = fc.record(
  {
    op: fc.constantFrom("get", "put", "delete", "append", "increment", "merge-patch", "json-patch", "touch"),
    key: soup("k", "doc", ".", "\0", "\ud800", "\uffff", "é".repeat(256)),
    value: fc.oneof(soup(...NUMBERS, "=", "\udfff"), jsonPatch),
    encoding: fc.constantFrom("utf8", "base64"),
    contentType: soup("a/b", "\n", "é", " "),
    metadata: fc.jsonValue(),
    ttl: fc.oneof(fc.double(), fc.integer()),
    ifVersion: fc.option(soup("*", "0")),
  },
  { requiredKeys: ["op", "key"] },
);
const opsBody = fc.array(op, { maxLength: 4 }).map((ops) => JSON.stringify({ ops }));

const TARGETS = {
  keys: [
    fc.tuple(
      method,
      soup("%", "%2F", "%25", "%00", "%ff", "%C3", "%A9", "%ED%A0%80", "%2e", "/", "+", "é".repeat(256)),
    ),
    ([verb, key]) => api.send(verb, `keys/k${key}`),
  ],
  queries: [
    fc.tuple(
      method,
      fc.constantFrom("keys", "keys/q"),
      soup("ttl=", "limit=", "sequence=", "op=", "touch", "prefix=", "values=", "__proto__=", "&", "%", ...NUMBERS),
    ),
    ([verb, path, query]) => api.send(verb, `${path}?${query}`),
  ],
  cursors: [
    fc.oneof(
      soup("start:", "0:", "1:", "999:", "k", "😀", "\0", "é".repeat(256)).map((text) =>
        Buffer.from(text).toString("base64url"),
      ),
      fc.uint8Array().map((bytes) => Buffer.from(bytes).toString("base64url")),
      damaged(Buffer.from("1:doc").toString("base64url")),
    ),
    (cursor) => api.list({ cursor }),
  ],
  "conditions and other headers": [
    fc.tuple(
      method,
      fc.dictionary(
        fc.constantFrom("If-Match", "If-None-Match", "Coterie-Metadata", "Content-Type", "Idempotency-Key"),
        soup('"', '"v"', "W/", "*", ",", " ", "{", "}", "[", "]", "\\ud800", "\xff", ...NUMBERS),
        { maxKeys: 2 },
      ),
    ),
    ([verb, headers]) => api.send(verb, "keys/headers", undefined, headers),
  ],
  ranges: [
    fc.tuple(
      fc.oneof(
        damaged("bytes 1-2/*"),
        fc.tuple(soup(...NUMBERS), soup(...NUMBERS)).map(([a, b]) => `bytes ${a}-${b}/*`),
        fc.nat().map((a) => `bytes ${a}-${a + 1}/*`),
      ),
      fc.constantFrom("", "xy"),
    ),
    ([range, body]) => api.patch("k", body, { "Content-Range": range }),
  ],
  patches: [
    fc.tuple(
      fc.constantFrom("json-patch", "merge-patch"),
      fc.oneof(jsonPatch, jsonPatch.chain(damaged), fc.uint8Array()),
    ),
    ([type, body]) => api.patch("doc", body, { "Content-Type": `application/${type}+json` }),
  ],
  increments: [soup(...NUMBERS, "+", "-", " "), (amount) => api.patch("count", amount, {}, "?op=increment")],
  ops: [
    fc.tuple(fc.constantFrom("batch", "txn"), fc.oneof(opsBody, opsBody.chain(damaged))),
    ([path, body]) => api.send("POST", path, body),
  ],
  "admin bodies": [
    fc.tuple(
      fc.constantFrom("tokens", "drills", "recover"),
      fc.oneof(
        fc.json(),
        damaged('{"access":"read","prefix":"a","ttl":5}'),
        damaged('{"fault":"slow","node":"none","ms":5}'),
      ),
    ),
    ([path, body]) => api.send("POST", path, body),
  ],
};

test.each(Object.keys(TARGETS))("%s", FUZZ_TIMEOUT, async (name) => {
  const [arbitrary, send] = TARGETS[name];
  await holds(RUNS, arbitrary, (sample) => expectAnswered(send(sample)));
});

test("tokens", FUZZ_TIMEOUT, async () => {
  const { token } = await ok(api.post("tokens", { access: "read", ttl: 1_000_000 }));
  const forgeries = fc.oneof(damaged(token), soup(...token.split("."), ".")).filter((text) => text.trim() !== token);
  await holds(RUNS, forgeries, async (forged) => {
    expect(await (await api.as(forged).get("k")).json()).toMatchObject({ status: 401 });
  });
});

test("watch positions", FUZZ_TIMEOUT, async () => {
  const { id } = (await (await openWatch(api, { key: "k" })).caughtUp()).at(-1);
  await holds(RUNS / 4, damaged(id), async (position) => {
    const watch = await openWatch(api, { key: "k" }, { "Last-Event-ID": position });
    expect((await watch.caughtUp()).map(({ event }) => event)).not.toContain("error");
    await watch.close();
  });
});
