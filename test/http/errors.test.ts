import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { MIB, ok, puts, refused, statusOf, THREE, useApi } from "./api.ts";
import { rawRequest } from "./raw-request.ts";

const api = useApi({ stores: { default: THREE, hung: THREE } });

describe("limits hold to the byte", () => {
  test("key", async () => {
    await ok(api.put("é".repeat(256), "v"));
    await refused(api.put(`${"é".repeat(256)}x`, "v"), 413, "too_large", /key .* 512 bytes/);
  });

  test("value", async () => {
    await ok(api.put("large", Buffer.alloc(MIB, "x")));
    await refused(api.put("large", Buffer.alloc(MIB + 1)), 413, "too_large", /1048576 bytes/);
    expect(await api.read("large")).toBe("x".repeat(MIB));
  });

  test("metadata, however it is escaped", async () => {
    const metadata = (tail) => ({ "Coterie-Metadata": `"${"\\u00e9".repeat(511)}${tail}"` });
    await ok(api.put("k", "v", metadata("")));
    await refused(api.put("k", "v", metadata("x")), 413, "too_large", /metadata .* 1024 bytes/);
  });

  test("content type", async () => {
    await ok(api.put("k", "v", { "Content-Type": "t".repeat(256) }));
    await refused(api.put("k", "v", { "Content-Type": "t".repeat(257) }), 413, "too_large", /content type/);
  });

  test("request", async () => {
    await ok(api.send("POST", "batch", '{"ops":[]}'.padEnd(8 * MIB)));
    await refused(api.send("POST", "batch", '{"ops":[]}'.padEnd(8 * MIB + 1)), 413, "too_large", /8388608 bytes/);
  });
});

describe("a body", () => {
  const chunked = (chunks) => ReadableStream.from(chunks.map((bytes) => Buffer.alloc(bytes, "x")));

  test("without Content-Length has the same limit", async () => {
    await ok(api.put("chunked", chunked([MIB - 1, 1])));
    await refused(api.put("chunked", chunked([MIB, 1])), 413, "too_large");
    expect(await api.read("chunked")).toHaveLength(MIB);
  });

  test("far over the limit gets its answer, and no reset", async () => {
    for (const body of [Buffer.alloc(12 * MIB), chunked(Array(12).fill(MIB))]) {
      await refused(api.put("far", body), 413, "too_large");
    }
    await refused(api.as("wrong").put("far", Buffer.alloc(4 * MIB)), 401, "unauthorized");
  });

  test("of millions of tiny values is refused before it is parsed", async () => {
    await refused(api.send("POST", "batch", `{"ops":[${"{},".repeat(2_000_000)}{}]}`), 413, "too_large", /JSON values/);
    const inStrings = { op: "put", key: "commas", value: '\\",[{'.repeat(200_000) };
    expect(await api.batch([inStrings, inStrings])).toMatchObject([{ status: 200 }, { status: 200 }]);
  });

  test("nested without end is refused", async () => {
    const deep = `${"[".repeat(200_000)}${"]".repeat(200_000)}`;
    const body = `{"ops":[{"op":"put","key":"k","value":"v","metadata":${deep}}]}`;
    await refused(api.send("POST", "batch", body), 400, "invalid_request", /nested/);
  });

  test("of JSON may start with a byte-order mark, but must be UTF-8", async () => {
    await ok(api.send("POST", "batch", '\ufeff{"ops":[]}'));
    await refused(api.send("POST", "batch", Buffer.from([0x22, 0xff, 0x22])), 400, "invalid_request", /UTF-8/);
  });
});

// These mostly wait, so they wait together.
describe.concurrent("an answer comes without waiting for ever on", () => {
  const put = (key, headers, body) => rawRequest(api.cluster, `PUT /v1/default/keys/${key}`, headers, body);

  test("a body that declares too much, and is never sent", async () => {
    await refused(put("declared", [`Content-Length: ${2 ** 40}`]), 413, "too_large");
  });

  test("a body that passes the limit, and never ends", async () => {
    const chunk = `${(MIB + 1).toString(16)}\r\n${"x".repeat(MIB + 1)}\r\n`;
    await refused(put("endless", ["Transfer-Encoding: chunked"], chunk), 413, "too_large");
  });

  test("a body that stops halfway, which is not stored", async () => {
    await refused(put("stalled", ["Content-Length: 10"], "12345"), 400, "invalid_request", /after 5 bytes/);
    expect(await api.read("stalled")).toBeNull();
  });

  test("nodes that all hang", async () => {
    const hung = api.in("hung");
    await ok(hung.put("k", "v"));
    for (const region of THREE.replicas) await ok(hung.post("drills", { fault: "hang", region }));
    // A write is exposed as soon as it is sent, until a hedge has shown the router that replicas are away.
    const hedged = sleep(1500);
    const [[batched], status] = await Promise.all([
      hedged.then(() => hung.batch(puts(["fresh"]))),
      ok(hung.send("GET", "status")),
      refused(hung.put("k", "it is sent at once"), 504, "outcome_unknown"),
      refused(hung.post("txn", { ops: puts(["left", "right"]) }), 503, "no_quorum"),
      hedged.then(() => refused(hung.post("txn", { ops: puts(["alone"]) }), 503, "no_quorum")),
      ...["keys/other", "keys/other?consistency=stale", "keys", "watch?prefix="].map((path) =>
        refused(hung.send("GET", path), 503, "no_quorum"),
      ),
    ]);
    expect(batched).toMatchObject({ status: 503, error: { code: "no_quorum" } });
    expect(status.shards).toMatchObject([{ available: false }]);
  });
});

test.each([
  ["keys/", {}, 400, /empty/],
  ["keys/100%", {}, 400, /%25/],
  ["keys/%ff", {}, 400, /UTF-8/],
  ["keys/%ED%A0%80", {}, 400, /UTF-8/],
  ["keys/k?ttl=0", {}, 400, /ttl must be a whole number from 1/],
  ["keys/k?ttl=1.5", {}, 400, /ttl must be a whole number/],
  ["keys/k?ttl=", {}, 400, /ttl must be a whole number/],
  ["keys/k?ttl=99999999999999999999", {}, 400, /ttl must be a whole number/],
  ["keys/k?tll=5", {}, 400, /unknown parameter "tll"/],
  ["keys/k", { "Coterie-Metadata": "{" }, 400, /Coterie-Metadata/],
  ["keys/k", { "Idempotency-Key": "" }, 400, /Idempotency-Key/],
  ["keys/k", { "Coterie-Resend": "5" }, 400, /needs the Idempotency-Key/],
  ["keys/k", { "Idempotency-Key": "id", "Coterie-Resend": "soon" }, 400, /milliseconds/],
  ["keys/k", { "Content-Range": "bytes 0-0/*" }, 400, /PATCH/],
  ["keys/k", { "Content-Encoding": "gzip" }, 415, /Content-Encoding/],
])("PUT %s with %j names its fault", async (path, headers, status, detail) => {
  await refused(
    api.send("PUT", path, "v", headers),
    status,
    status === 415 ? "unsupported" : "invalid_request",
    detail,
  );
});

test.each(["nowhere", "constructor", "__proto__", "toString", "Default"])("%s is not a store", async (name) => {
  await refused(api.in(name).get("k"), 404, "store_not_found", new RegExp(name));
});

test.each(["/nowhere", "/v1/default", "/v1/default/nowhere", "/v1/default/status/", "/v2/default/keys/k"])(
  "%s is not a route",
  async (path) => {
    await refused(api.send("GET", path), 404, "route_not_found");
  },
);

test.each([
  ["POST", "keys/k", "GET, HEAD, PUT, DELETE, PATCH"],
  ["PUT", "keys", "GET, HEAD, DELETE"],
  ["GET", "batch", "POST"],
  ["POST", "/healthz", "GET, HEAD"],
])("%s %s is told the methods that work", async (method, path, allowed) => {
  const response = await api.send(method, path);
  await refused(response, 405, "method_not_allowed");
  expect(response.headers.get("Allow")).toBe(allowed);
});

describe("a page on another origin", () => {
  const allowed = ({ headers }) => headers.get("Access-Control-Allow-Origin");
  const [local, remote] = [{ Origin: "http://localhost:5173" }, { Origin: "https://app.example" }];

  test("passes a preflight without a token, and may read the store's headers", async () => {
    const preflight = await fetch(`${api.cluster.url}/v1/default/keys/k`, { method: "OPTIONS", headers: local });
    expect([await statusOf(preflight), allowed(preflight)]).toEqual([204, "*"]);
    expect(preflight.headers.get("Access-Control-Allow-Headers")).toMatch(/Authorization.*If-Match.*Coterie-Region/);
    expect((await api.get("absent", local)).headers.get("Access-Control-Expose-Headers")).toMatch(/Coterie-Version/);
  });

  test("reaches a deployed store, but one on loopback only from loopback", async () => {
    expect(allowed(await api.get("k", remote))).toBeNull();
    expect(allowed(await api.get("k", { Origin: "http://localhost.app.example" }))).toBeNull();
    expect(allowed(await api.cluster.miniflare.dispatchFetch("https://kv.example/healthz", { headers: remote }))).toBe(
      "*",
    );
  });
});
