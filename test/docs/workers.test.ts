// The examples that are Workers. Each gets a store of its own, in one workerd.
import { build } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { afterAll, beforeAll, expect, test } from "vitest";
import { objectBindings } from "../embed/classes.ts";
import { MANIFEST, ROOT } from "../harness/bundle.ts";
import { blocksOf, isModule, MANUAL, promisedBy, SOURCES } from "./pages.ts";

const EXAMPLES = MANUAL.filter((page) => page !== "README.md")
  .flatMap(blocksOf)
  .filter((block) => isModule(block) && /^export default (?!defineConfig)/m.test(block.code))
  .map((block, index) => ({ ...block, name: `example-${index}` }));

const CLASSES = 'export { Replica, Witness, Coordinator, Combiner } from "coterie-kv/embed";';
const SHARED_STORE = 'export { default, CoterieService } from "coterie-kv/worker";';

async function worker(name: string, code: string, serviceBindings = {}) {
  const { outputFiles } = await build({
    stdin: { contents: code.includes(CLASSES) ? code : `${code}\n${CLASSES}`, loader: "ts", resolveDir: ROOT },
    alias: { ...SOURCES, buffer: "node:buffer" },
    bundle: true,
    write: false,
    format: "esm",
    conditions: ["workerd", "worker", "browser"],
    external: ["cloudflare:*", "node:*"],
    logLevel: "silent",
  });
  return {
    name,
    modules: [{ type: "ESModule", path: `${name}.js`, contents: outputFiles[0].text }],
    compatibilityDate: MANIFEST.compatibility_date,
    durableObjects: objectBindings(),
    bindings: { COTERIE_STORES: MANIFEST.vars.COTERIE_STORES, COTERIE_TOKEN: "dev" },
    serviceBindings,
    outboundService: () => new Response("Tests have no network.", { status: 502 }),
  };
}

let miniflare: Miniflare;
const logs: string[] = [];
beforeAll(async () => {
  const examples = EXAMPLES.map(({ name, code }) => {
    const entrypoint = code.includes("env.COTERIE_TOKEN") ? undefined : "CoterieService";
    return worker(name, code, { COTERIE: { name: "my-store", entrypoint } });
  });
  miniflare = new Miniflare(
    convertV4MiniflareOptions({
      workers: await Promise.all([worker("my-store", SHARED_STORE), ...examples]),
      host: "127.0.0.1",
      port: 0,
      cf: false,
      telemetry: { enabled: false },
      handleStructuredLogs: ({ message }) => logs.push(message),
    }),
  );
  await miniflare.ready;
});
afterAll(() => miniflare?.dispose());

const handlesCron = ({ code }) => code.includes("async scheduled(");

test.each(EXAMPLES.filter((example) => !handlesCron(example)))("$page, line $line", async ({ name, code }) => {
  const path = /\/\/ GET (\S+)/.exec(code)?.[1] ?? "/";
  const answer = await (await miniflare.getWorker(name)).fetch(`https://app.example${path}`);
  expect([answer.status, await answer.text()]).toEqual([200, ...promisedBy(code)]);
});

test("the cron handler keeps the nightly job from running every minute", async () => {
  const example = await miniflare.getWorker(EXAMPLES.find(handlesCron).name);
  for (const cron of ["* * * * *", "* * * * *", "0 3 * * *"]) {
    expect(await example.scheduled({ cron })).toMatchObject({ outcome: "ok" });
  }
  await expect.poll(() => logs.filter((line) => line.includes("your nightly job"))).toHaveLength(1);
});
