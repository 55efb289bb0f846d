import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { execute, PROJECT } from "../cli/process.ts";
import { examplesOf, linked, testExamples } from "./examples.ts";

const PAGES = ["client", "cli", "recipes", "workers-kv"];

describe.each(PAGES)("docs/%s.md", (page) => testExamples(`docs/${page}.md`));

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

test("the examples type-check, and the adapter is assignable to KVNamespace", async () => {
  const folder = mkdtempSync(join(tmpdir(), "coterie-types-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, "kv.mts"), linked(KV_CLAIMS));
  for (const page of PAGES) {
    for (const { line, shell, code } of examplesOf(`docs/${page}.md`)) {
      if (!shell) writeFileSync(join(folder, `${page}-${line}.mts`), linked(code));
    }
  }
  const files = [join(PROJECT, "node_modules/@cloudflare/workers-types/index.d.ts")];
  const config = {
    extends: join(PROJECT, "tsconfig.json"),
    compilerOptions: { types: [], rewriteRelativeImportExtensions: false, allowImportingTsExtensions: true },
    files,
    include: ["*.mts"],
  };
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  const tsc = join(PROJECT, "node_modules/.bin/tsc");
  expect(await execute(tsc, ["-p", folder])).toMatchObject({ status: 0, stdout: "" });
});
