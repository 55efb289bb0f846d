import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { readEntries } from "../../client/cli/transfer/read.ts";
import { Coterie, CoterieError } from "../../client/index.ts";
import { kvNamespace } from "../../client/kv.ts";
import { PROJECT } from "../cli/process.ts";
import { blocksOf, SOURCES } from "../docs/pages.ts";
import { MANIFEST } from "../harness/bundle.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { ALIKE, DIFFERENCES, SHARED } from "./kv-cases.ts";

const DUMP = blocksOf("docs/recipes/moving-from-kv.md").find(({ code }) => code.includes("function* dump")).code;

/** The cases run inside workerd, where the adapter reaches the store by a service binding. */
const CASES_WORKER = `
import { kvNamespace } from "coterie-kv/kv";
import { ALIKE, DIFFERENCES, SHARED } from "./test/client/kv-cases.ts";
${DUMP};
export default {
  async fetch(request, env) {
    const { name, target } = await request.json();
    const kv = target === "real" ? env.KV : kvNamespace({ binding: env.COTERIE, token: env.COTERIE_TOKEN });
    if (name === "dump") return Response.json(await Array.fromAsync(dump(env.SOURCE)));
    return Response.json(await (SHARED[name] ?? ALIKE[name] ?? DIFFERENCES[name]).run(kv, crypto.randomUUID()));
  },
};`.replace("export async", "async");

let cluster: Cluster;
let miniflare: Miniflare;

beforeAll(async () => {
  cluster = await startCluster();
  const stdin = { contents: CASES_WORKER, loader: "ts", resolveDir: PROJECT };
  const { outputFiles } = await build({ stdin, alias: SOURCES, bundle: true, format: "esm", write: false });
  miniflare = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: MANIFEST.compatibility_date,
      kvNamespaces: ["KV", "SOURCE"],
      bindings: { COTERIE_TOKEN: cluster.token },
      serviceBindings: { COTERIE: { external: { address: new URL(cluster.url).host, http: {} } } },
      outboundService: () => new Response("Tests have no network.", { status: 502 }),
      cf: false,
      telemetry: { enabled: false },
    }),
  );
});
afterAll(() => Promise.all([miniflare?.dispose(), cluster?.stop()]));

async function run(name, target) {
  const init = { method: "POST", body: JSON.stringify({ name, target }) };
  const response = await miniflare.dispatchFetch("http://cases.invalid/", init);
  return response.ok ? response.json() : expect.fail(await response.text());
}

describe.each(["real", "adapter"])("%s KV", (target) => {
  test.each(Object.keys(SHARED))("%s", async (name) => expect(await run(name, target)).toEqual(SHARED[name].gives));
  test.each(Object.keys(DIFFERENCES))("differs on %s", async (name) => {
    expect(await run(name, target)).toEqual(DIFFERENCES[name][target]);
  });
});

test.each(Object.keys(ALIKE))("%s fail with KV's own classes and messages", async (name) => {
  const real = await run(name, "real");
  expect(real).not.toContain("no error");
  expect(await run(name, "adapter")).toEqual(real);
});

describe("outside a Worker", () => {
  const counting = (token = cluster.token) => {
    const send = vi.fn(fetch);
    return { kv: kvNamespace({ url: cluster.url, token, fetch: send, retries: 0 }), send };
  };

  test("an error in KV's form is still caught as a CoterieError", async () => {
    const error = await counting()
      .kv.get("")
      .catch((thrown) => thrown);
    expect(error).toBeInstanceOf(TypeError);
    expect(error).toBeInstanceOf(CoterieError);
    expect(error).not.toBeInstanceOf(class extends CoterieError {});
    expect(error).toMatchObject({ code: "invalid_request" });
  });

  test("200 callers that each write and then read make two requests", async () => {
    const { kv, send } = counting();
    const numbers = Array.from({ length: 200 }, (_, index) => index);
    const visit = async (number) => {
      if (number % 2 === 0) await Promise.resolve();
      await kv.put(`merged/${number}`, String(number));
      return kv.get(`merged/${number}`, "json");
    };
    expect(await Promise.all(numbers.map(visit))).toEqual(numbers);
    expect(send).toHaveBeenCalledTimes(2);
  });

  test("a key outside the token's scope fails alone", async () => {
    const { admin } = new Coterie({ url: cluster.url, token: cluster.token });
    const { kv } = counting((await admin.createToken({ access: "write", prefix: "mine/", ttl: 600 })).token);
    expect(await Promise.allSettled([kv.put("mine/k", "v"), kv.put("yours/k", "v")])).toMatchObject([
      { status: "fulfilled" },
      { reason: { code: "forbidden" } },
    ]);
  });

  test("a batch that fails as a whole fails each of its calls", async () => {
    const { kv } = counting("wrong");
    const outcomes = await Promise.allSettled([kv.get("a"), kv.get("b"), kv.delete("a"), kv.delete("b")]);
    expect(outcomes.map(({ reason }) => reason?.code)).toEqual(Array(4).fill("unauthorized"));
  });
});

test("the dump in the docs gives a file that import takes", async () => {
  const expiration = Math.floor(Date.now() / 1000) + 3600;
  const source = await miniflare.getKVNamespace("SOURCE");
  await source.put("logo", Uint8Array.of(255, 0), { expiration, metadata: { a: 1 } });
  const entries = await Array.fromAsync(readEntries((await run("dump")).map((line) => Buffer.from(line))));
  expect(entries).toMatchObject([
    { record: { key: "logo", value: "/wA=", base64: true, expiration, metadata: { a: 1 } } },
  ]);
});
