import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parse } from "smol-toml";
import { afterAll, expect, test } from "vitest";
import { program } from "../../client/cli/program.ts";
import { CLI, coterie, execute, PROJECT } from "./process.ts";

const COMMANDS = [
  "add init dev plan",
  "get put delete take increment list watch import export",
  "lock lock-holder",
  "backup backups restore",
  "stores status drill recover token revoke destroy",
].flatMap((group) => group.split(" "));
const SOURCE = "git+file:///somewhere/coterie";

const cwd = mkdtempSync(join(tmpdir(), "coterie-init-"));
afterAll(() => rmSync(cwd, { recursive: true }));
const run = (args, nodeArgs = []) => execute(process.execPath, [...nodeArgs, CLI, ...args], { cwd });
const read = (path) => readFileSync(join(cwd, path), "utf8");

test("every command has help with examples", () => {
  const { commands } = program();
  expect(commands.map((command) => command.name())).toEqual(COMMANDS);
  for (const command of commands) {
    let help = "";
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toContain(`Examples:\n  coterie ${command.name()}`);
  }
});

test("too old a Node gets a plain message, and only dev needs wrangler's", async () => {
  const as = (version) => [
    "--import",
    `data:text/javascript,Object.defineProperty(process.versions,"node",{value:"${version}"})`,
  ];
  const plain = (start) => ({ status: 1, stderr: expect.stringMatching(`^${start} or later, and this is Node .*\n$`) });
  expect(await run(["--version"], as("18.20.0"))).toMatchObject(plain("coterie needs Node 20.19"));
  expect(await run(["dev"], as("22.9.0"))).toMatchObject(plain("error: wrangler needs Node 22.19"));
  expect(await run(["init", "old", "--from", SOURCE], as("20.19.0"))).toMatchObject({ status: 0 });
  expect(JSON.parse(read("old/package.json")).devDependencies).toHaveProperty("node");
});

test("init scaffolds the project's own deployment under the folder's name", async () => {
  expect(await run(["init", "My Store!", "--from", SOURCE])).toMatchObject({ status: 0 });
  const own = parse(readFileSync(join(PROJECT, "wrangler.toml"), "utf8"));
  expect({ ...parse(read("My Store!/wrangler.toml")) }).toEqual({ ...own, name: "my-store", main: "src/index.ts" });
  expect(JSON.parse(read("My Store!/package.json")).dependencies).toEqual({ "coterie-kv": SOURCE });
});

test("init overwrites nothing", async () => {
  for (const [folder, file] of [
    ["worker", "wrangler.jsonc"],
    ["package", "package.json"],
  ]) {
    mkdirSync(join(cwd, folder));
    writeFileSync(join(cwd, folder, file), "{}");
  }
  expect(await run(["init", "worker"])).toMatchObject({ status: 2, stderr: expect.stringContaining("wrangler.jsonc") });
  expect(readdirSync(join(cwd, "worker"))).toEqual(["wrangler.jsonc"]);
  expect((await run(["init", "package", "--from", SOURCE])).stdout).toContain(`npm install "${SOURCE}"`);
  expect(read("package/package.json")).toBe("{}");
});

test("empty input is refused, unless it is JSON Lines", async () => {
  writeFileSync(join(cwd, "none.jsonl"), "");
  expect(await run(["import", "--dry-run", "-"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("empty"),
  });
  expect(await run(["import", "--dry-run", "none.jsonl"])).toMatchObject({ status: 0 });
});

test("a write that is never answered exits with 7, and one that cannot connect with 6", async () => {
  const server = createServer((request) => request.socket.destroy());
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  const target = { url: `http://127.0.0.1:${server.address().port}`, token: "t" };
  const unanswered = await coterie(target, ["put", "k", "v"]);
  await new Promise((resolve) => server.close(resolve));
  expect(unanswered).toMatchObject({ status: 7, stderr: expect.stringContaining("may or may not") });
  expect(await coterie(target, ["put", "k", "v"])).toMatchObject({
    status: 6,
    stderr: expect.stringContaining(target.url),
  });
});
