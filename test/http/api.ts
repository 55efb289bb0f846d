import { afterAll, beforeAll, expect } from "vitest";
import { startCluster } from "../harness/cluster.ts";

export const MIB = 1024 * 1024;
export const THREE = { replicas: ["enam", "wnam", "weur"] };

/** Runs one cluster for the tests of a file or a `describe`, and gives a view of its default store. */
export function useApi(options = {}) {
  const running = { cluster: null };
  beforeAll(async () => {
    running.cluster = await startCluster(options);
  });
  afterAll(() => running.cluster?.stop());
  return view(running, "default", undefined);
}

function view(running, store, token) {
  const send = (method, path, body, headers = {}) =>
    running.cluster.fetch(path.startsWith("/") ? path : `/v1/${store}/${path}`, {
      method,
      body,
      headers: token === undefined ? headers : { Authorization: `Bearer ${token}`, ...headers },
      duplex: "half",
    });
  const onKey =
    (method) =>
    (key, body, headers, query = "") =>
      send(method, `keys/${encodeURIComponent(key)}${query}`, body, headers);
  const post = (path, json, headers) => send("POST", path, JSON.stringify(json), headers);
  const get = (key, headers, query) => onKey("GET")(key, undefined, headers, query);
  return {
    get cluster() {
      return running.cluster;
    },
    in: (name) => view(running, name, token),
    as: (other) => view(running, store, other),
    send,
    post,
    get,
    put: onKey("PUT"),
    patch: onKey("PATCH"),
    delete: (key, headers, query) => onKey("DELETE")(key, undefined, headers, query),
    list: (query = {}) => send("GET", `keys?${new URLSearchParams(query)}`),
    /** The results of a batch that must be accepted. */
    batch: async (ops, headers) => (await ok(post("batch", { ops }, headers))).results,
    /** The value as text, or null if the key is absent. */
    async read(key) {
      const response = await get(key);
      const text = await response.text();
      expect(response.status, text).toBeOneOf([200, 404]);
      return response.status === 200 ? text : null;
    },
  };
}

/** The JSON of an answer that must be a 200. */
export async function ok(answer) {
  const response = await answer;
  const text = await response.text();
  expect(response.status, text.slice(0, 500)).toBe(200);
  return JSON.parse(text);
}

/** Checks that an answer is this error, in the form that every error has. */
export async function refused(answer, status, code, detail = /./) {
  const response = await answer;
  const text = await response.text();
  expect(response.status, text.slice(0, 500)).toBe(status);
  expect(response.headers.get("Content-Type")).toBe("application/problem+json");
  expect(response.headers.get("Cache-Control")).toBe("no-store, no-transform");
  const problem = JSON.parse(text);
  expect(problem).toMatchObject({ status, code, title: expect.any(String), detail: expect.stringMatching(detail) });
  return problem;
}

export async function statusOf(answer) {
  const response = await answer;
  await response.arrayBuffer();
  return response.status;
}

export async function roundsOf(answer) {
  const response = await answer;
  expect(await statusOf(response)).toBeLessThan(300);
  return Number(response.headers.get("Coterie-Rounds"));
}

/** Every page of a list, calling `between` after each. */
export async function pagesOf(api, query, between = () => {}) {
  const pages = [];
  for (let cursor = ""; cursor !== null; cursor = pages.at(-1).cursor) {
    pages.push(await ok(api.list({ ...query, cursor })));
    await between();
  }
  return pages;
}

export const keysIn = (pages) => pages.flatMap((page) => page.keys.map(({ key }) => key));

export const bytesIn = ({ value, encoding }) => Buffer.from(value, encoding ?? "utf8");

export const byUtf8 = (a, b) => Buffer.compare(Buffer.from(a), Buffer.from(b));

export const puts = (keys, value = "v") => keys.map((key) => ({ op: "put", key, value }));

export const numbered = (prefix, count) =>
  Array.from({ length: count }, (_, index) => `${prefix}${String(index).padStart(4, "0")}`);
