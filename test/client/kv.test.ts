import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { readEntries } from "../../client/cli/transfer/read.ts";
import { PROJECT } from "../cli/process.ts";
import { MANIFEST } from "../harness/bundle.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { examplesOf, linked } from "./examples.ts";
import { DIFFERENCES, SHARED } from "./kv-cases.ts";

const example = (page, marker) => examplesOf(`docs/${page}.md`).find(({ code }) => code.includes(marker)).code;

/** The cases run inside workerd, where the adapter reaches the store by a service binding. */
const CASES_WORKER = `
import { kvNamespace } from "coterie-kv/kv";
import { DIFFERENCES, SHARED } from "./test/client/kv-cases.ts";
${example("workers-kv", "function* dump")};
export default {
  async fetch(request, env) {
    const { name, target } = await request.json();
    const kv = target === "real" ? env.KV : kvNamespace({ binding: env.COTERIE, token: env.COTERIE_TOKEN });
    if (name === "dump") return Response.json(await Array.fromAsync(dump(env.SOURCE)));
    return Response.json(await (SHARED[name] ?? DIFFERENCES[name]).run(kv, crypto.randomUUID()));
  },
};`.replace("export async", "async");

let cluster: Cluster;
let miniflare: Miniflare;

beforeAll(async () => {
  cluster = await startCluster();
  const sources = {
    cases: CASES_WORKER,
    visits: example("client", "export default"),
    sessions: example("workers-kv", "export default"),
  };
  const workers = Object.entries(sources).map(async ([name, source]) => {
    const stdin = { contents: linked(source), loader: "ts", resolveDir: PROJECT };
    const { outputFiles } = await build({ stdin, bundle: true, format: "esm", write: false });
    return {
      name,
      routes: [`${name}.invalid/*`],
      modules: true,
      script: outputFiles[0].text,
      compatibilityDate: MANIFEST.compatibility_date,
      kvNamespaces: ["KV", "SOURCE"],
      bindings: { COTERIE_TOKEN: cluster.token },
      serviceBindings: { COTERIE: { external: { address: new URL(cluster.url).host, http: {} } } },
      outboundService: () => new Response("Tests have no network.", { status: 502 }),
    };
  });
  const options = { workers: await Promise.all(workers), cf: false, telemetry: { enabled: false } };
  miniflare = new Miniflare(convertV4MiniflareOptions(options));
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

test("the Workers in the docs run on a service binding", async () => {
  const visit = async (url) => (await miniflare.dispatchFetch(url)).text();
  await visit("http://visits.invalid/home");
  expect(await visit("http://visits.invalid/home")).toBe("You are visitor 2.");
  expect(await visit("http://sessions.invalid/cart")).toBe("/cart");
});

test("the dump in the docs gives a file that import takes", async () => {
  const expiration = Math.floor(Date.now() / 1000) + 3600;
  const source = await miniflare.getKVNamespace("SOURCE", "cases");
  await source.put("logo", Uint8Array.of(255, 0), { expiration, metadata: { a: 1 } });
  const entries = await Array.fromAsync(readEntries((await run("dump")).map((line) => Buffer.from(line))));
  expect(entries).toMatchObject([
    { record: { key: "logo", value: "/wA=", base64: true, expiration, metadata: { a: 1 } } },
  ]);
});
