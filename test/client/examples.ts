import { chmodSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CLI, execute, PROJECT } from "../cli/process.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";

const SOURCES = {
  "coterie-kv": "client/index.ts",
  "coterie-kv/kv": "client/kv.ts",
  "coterie-kv/unstorage": "client/unstorage.ts",
  unstorage: "node_modules/unstorage/dist/index.mjs",
};

const PRELUDE = `import { Coterie } from "coterie-kv";
const store = new Coterie({ url: "http://127.0.0.1:8787", token: "dev" });
`;

/** Lines that install, deploy or start a server. The package check covers those. */
const SET_UP = /^\s*(git|cd|npm|(npx )?wrangler|coterie (dev|init))\b.*$/gm;

/** The runnable blocks of a page, in order. A module that does not make its own client is given `store`. */
export function examplesOf(page: string) {
  const text = readFileSync(join(PROJECT, page), "utf8");
  return [...text.matchAll(/^```(\w*)[^\n]*\n(.*?)^```/gms)].flatMap(({ 1: language, 2: body, index }) => {
    const line = text.slice(0, index).split("\n").length;
    if (["ts", "typescript", "js", "javascript"].includes(language)) {
      const bare = /\bstore\./.test(body) && !/\bstore =/.test(body);
      return [{ line, shell: false, code: bare ? PRELUDE + body : body }];
    }
    if (!["sh", "bash", "shell"].includes(language)) return [];
    const code = body.replace(/\b(npx coterie|npm run (-s |--silent )?coterie --)/g, "coterie").replace(SET_UP, "");
    return /^[^#]*\b(curl|coterie) /m.test(code) ? [{ line, shell: true, code }] : [];
  });
}

/** Points the package's names at this checkout's source. */
export function linked(code: string, locate = (path: string) => path): string {
  return code.replace(/from "([\w/-]+)"/g, (whole, name) =>
    name in SOURCES ? `from ${JSON.stringify(locate(join(PROJECT, SOURCES[name])))}` : whole,
  );
}

/** Runs a page's examples in order on one cluster. `=> TEXT` in a comment must be printed. */
export function testExamples(page: string): void {
  const examples = examplesOf(page);
  let cluster: Cluster;
  let folder: string;
  beforeAll(async () => {
    cluster = await startCluster({ vars: { COTERIE_TOKEN: "dev" } });
    folder = mkdtempSync(join(tmpdir(), "coterie-examples-"));
    writeCommand(folder, "coterie", `"${process.execPath}" "${CLI}"`);
    writeCommand(folder, "curl", `env PATH="${process.env.PATH}" curl`);
  });
  afterAll(async () => {
    await cluster?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test("the page has examples", () => expect(examples).not.toEqual([]));

  test.each(examples)("the example at line $line", async ({ line, shell, code }) => {
    // Every address is replaced, so that no example can reach beyond the cluster.
    const local = code.replace(/https?:\/\/[\w.<>-]+(:\d+)?|\b(localhost|127\.0\.0\.1):8787/g, cluster.url);
    const file = join(folder, `${line}.${shell ? "sh" : "mts"}`);
    writeFileSync(file, shell ? local : linked(local, (path) => pathToFileURL(path).href));
    const env = { PATH: `${folder}:${process.env.PATH}`, COTERIE_URL: cluster.url, COTERIE_TOKEN: "dev" };
    const [program, ...args] = shell ? ["bash", "-e", "-o", "pipefail", file] : [process.execPath, file];
    const { status, stdout, stderr } = await execute(program, args, { cwd: folder, env });

    expect(status, stdout + stderr).toBe(0);
    for (const [, printed] of code.matchAll(/(?:\/\/|#) => (.*\S)/g)) expect(stdout).toContain(printed);
    // Curl exits with 0 on an error status, so a refusal counts as a failure unless the example announces it.
    for (const [, number, name] of stdout.matchAll(/"status":([45]\d\d),"code":"(\w+)"/g)) {
      expect(code, stdout).toMatch(new RegExp(`${number}|${name}`));
    }
  });
}

/** A watch with no count never ends, so it is stopped as a reader would stop it. */
function writeCommand(folder: string, name: string, command: string): void {
  const script = `#!/bin/bash
if [[ " $* " =~ [\\ /]watch[\\ ?] && "$*" != *--count* ]]; then
  timeout 3 ${command} "$@" || [ $? = 124 ]
else
  exec ${command} "$@"
fi
`;
  writeFileSync(join(folder, name), script);
  chmodSync(join(folder, name), 0o755);
}
