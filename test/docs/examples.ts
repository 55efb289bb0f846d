import { chmodSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { CLI, execute } from "../cli/process.ts";
import { type Cluster, startCluster } from "../harness/cluster.ts";
import { blocksOf, isModule, isTestCode, needsWorkerd, promisedBy, SOURCES, withStore } from "./pages.ts";

/** Lines that install, deploy or start a server. The package check covers those. */
const SET_UP = /^\s*(git|cd|npm|(npx )?wrangler|coterie (add|dev|init))\b.*$/gm;

/** The blocks of a page that run in Node or in a shell, in order. */
function examplesOf(page: string) {
  return blocksOf(page).flatMap((block) => {
    const { line, language } = block;
    if (needsWorkerd(block) || isTestCode(block)) return [];
    if (isModule(block)) return [{ line, shell: false, code: withStore(block.code) }];
    const code = block.code.replaceAll("npx coterie", "coterie").replace(SET_UP, "");
    return language === "sh" && /^[^#]*\b(curl|coterie) /m.test(code) ? [{ line, shell: true, code }] : [];
  });
}

function linked(code: string): string {
  return code.replace(/from "([\w/-]+)"/g, (whole, name) =>
    name in SOURCES ? `from ${JSON.stringify(pathToFileURL(SOURCES[name]).href)}` : whole,
  );
}

/** Runs the pages' examples in order on one cluster. `variables` are those that a page tells its reader to set. */
export function testExamples(pages: readonly string[], variables = (_url: string) => ({}), stores?: object): void {
  const examples = pages.flatMap((page) => examplesOf(page).map((example) => ({ page, ...example })));
  let cluster: Cluster;
  let folder: string;
  beforeAll(async () => {
    cluster = await startCluster({ ...(stores && { stores }), bucket: true, vars: { COTERIE_TOKEN: "dev" } });
    folder = mkdtempSync(join(tmpdir(), "coterie-examples-"));
    writeCommand(folder, "coterie", `"${process.execPath}" "${CLI}"`);
    writeCommand(folder, "curl", `env PATH="${process.env.PATH}" curl`);
  });
  afterAll(async () => {
    await cluster?.stop();
    rmSync(folder, { recursive: true, force: true });
  });

  test("there are examples", () => expect(examples).not.toEqual([]));

  test.each(examples)("$page, line $line", async ({ line, shell, code }) => {
    // Every address is replaced, so that no example can reach beyond the cluster.
    const local = code.replace(/https?:\/\/[\w.<>-]+(:\d+)?|\b(localhost|127\.0\.0\.1):8787/g, cluster.url);
    const file = join(folder, `${line}.${shell ? "sh" : "mts"}`);
    writeFileSync(file, shell ? local : linked(local));
    const env = {
      PATH: `${folder}:${process.env.PATH}`,
      COTERIE_URL: cluster.url,
      COTERIE_TOKEN: "dev",
      ...variables(cluster.url),
    };
    const [program, ...args] = shell ? ["bash", "-e", "-o", "pipefail", file] : [process.execPath, file];
    const { status, stdout, stderr } = await execute(program, args, { cwd: folder, env });

    expect(status, stdout + stderr).toBe(0);
    for (const printed of promisedBy(code)) expect(stdout).toContain(printed);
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
