// A user's machine: a folder outside the project, the two sources of the package, and ways to run what it installs.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { after, before } from "node:test";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { environment, execute, PROJECT } from "../cli/process.ts";

const STEP_MS = 600_000;

/** The project's Node, and none of its other tools, which could hide a missing dependency. */
export const OUTSIDE_PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));
const env = {
  ...Object.fromEntries(
    Object.keys(process.env).flatMap((name) =>
      /^npm_(?!config_(registry|cache|.*config|.*proxy))/.test(name) ? [[name, undefined]] : [],
    ),
  ),
  PATH: [dirname(process.execPath), ...OUTSIDE_PATH].join(delimiter),
  WRANGLER_SEND_METRICS: "false",
  CLOUDFLARE_CF_FETCH_ENABLED: "false",
  npm_config_audit: "false",
  npm_config_prefer_offline: "true",
};

export const root = mkdtempSync(join(tmpdir(), "coterie-package-"));
export const repository = join(root, "repository");
after(() => rmSync(root, { recursive: true, force: true }));

export async function run(cwd, program, ...args) {
  const { status, stdout, stderr } = await execute(program, args, { cwd, env, timeout: STEP_MS });
  assert.equal(status, 0, `${program} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** `--no` keeps npx from fetching a command that the install failed to provide. */
export const npx = (cwd, ...args) => run(cwd, "npx", "--no", "--", ...args);

/** A repository of the files as they are now, committed or not. */
before(async () => {
  const files = await run(PROJECT, "git", "ls-files", "-z", "--cached", "--others", "--exclude-standard");
  for (const file of files.split("\0")) {
    if (file !== "" && existsSync(join(PROJECT, file))) cpSync(join(PROJECT, file), join(repository, file));
  }
  await run(repository, "git", "init", "--quiet");
  await run(repository, "git", "add", ".");
  await run(
    repository,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@example.invalid",
    "commit",
    "-qm",
    "Snapshot",
  );
});

export const withDevServer = (cwd, args, work) =>
  withServer(cwd, (port) => ["coterie", "dev", "--port", port, ...args, "--"], work);

export async function withServer(cwd, commandFor, work) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const command = ["--no", "--", ...commandFor(port), "--inspector-port", "0"];
  const server = spawn("npx", command, {
    cwd,
    // Servers that run at the same time have the same name, and must not find each other.
    env: environment({ ...env, WRANGLER_REGISTRY_PATH: join(cwd, ".wrangler/registry") }),
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = once(server, "close");
  let log = "";
  for (const stream of [server.stdout, server.stderr]) stream.on("data", (chunk) => (log += chunk));
  try {
    for (const deadline = Date.now() + STEP_MS; !log.includes("Ready on"); await setTimeout(100)) {
      assert.ok(server.exitCode === null && Date.now() < deadline, `The server did not start:\n${log}`);
    }
    await work(`http://127.0.0.1:${port}`);
  } finally {
    // As Ctrl-C does, to the whole group.
    if (server.exitCode === null) process.kill(-server.pid, "SIGINT");
    await closed;
  }
}

let packing: Promise<string> | undefined;

export const SOURCES = {
  "a packed file"() {
    packing ??= run(PROJECT, "npm", "pack", "--silent", "--pack-destination", root).then((name) =>
      join(root, name.trim()),
    );
    return packing;
  },
  "a git URL": () => `git+${pathToFileURL(repository)}`,
};
