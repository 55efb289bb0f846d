import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { execute, PROJECT } from "../cli/process.ts";
import { blocksOf, MANUAL, read, SOURCES, withStore } from "./pages.ts";

/** What `wrangler types` would write for a Worker that embeds a store. */
const GENERATED = `declare namespace Cloudflare {
  type Namespace = DurableObjectNamespace<import("coterie-kv/embed").Replica>;
  interface Env { REPLICA: Namespace; WITNESS: Namespace; COORDINATOR: Namespace; COMBINER: Namespace }
}`;

const KV_CLAIMS = `import { kvNamespace } from "coterie-kv/kv";
const options = { url: "", token: "" };
export const plain: KVNamespace = kvNamespace(options);
export const narrow: KVNamespace<"a" | "b"> = kvNamespace<"a" | "b">(options);
export const bytes: ArrayBuffer | null = await kvNamespace(options).get("k", "arrayBuffer");
// @ts-expect-error The overloads are not so loose that anything is assignable.
export const wrong: number | null = await kvNamespace(options).get("k");
// @ts-expect-error
export const partial: KVNamespace = { ...kvNamespace(options), list: async () => ({ keys: [] }) };
`;

const KEYV_CLAIMS = `import { keyvStore } from "coterie-kv/keyv";
import Keyv5, { type KeyvStoreAdapter } from "keyv";
import Keyv6 from "keyv-6";
const store = keyvStore({ url: "", token: "" });
export const forms = [new Keyv5(store satisfies KeyvStoreAdapter), new Keyv6(store), new Keyv6({ store })];
`;

test("the manual's examples, the example app and the adapters type-check against the real libraries", async () => {
  // Inside the project, where the libraries are found.
  mkdirSync(join(PROJECT, ".wrangler"), { recursive: true });
  const folder = mkdtempSync(join(PROJECT, ".wrangler/types-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const files = {
    "generated.d": GENERATED,
    kv: KV_CLAIMS,
    keyv: KEYV_CLAIMS,
    app: read("examples/one-time-secrets/src/index.ts"),
  };
  for (const { page, line, language, code } of MANUAL.flatMap(blocksOf)) {
    if (language === "ts") files[`${basename(page)}-${line}`] = withStore(code);
  }
  for (const [name, code] of Object.entries(files)) writeFileSync(join(folder, `${name}.ts`), code);

  const paths = Object.fromEntries(Object.entries(SOURCES).map(([name, path]) => [name, [path]]));
  const types = ["@cloudflare/workers-types", "@cloudflare/vitest-plugin/types"];
  const config = { extends: join(PROJECT, "tsconfig.json"), compilerOptions: { paths, types }, include: ["*.ts"] };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = join(PROJECT, "node_modules/.bin/tsc");
  expect(await execute(tsc, ["-p", folder])).toMatchObject({ status: 0, stdout: "" });
});
