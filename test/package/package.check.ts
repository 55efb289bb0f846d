// Installs the package as users do. It is slow and needs npm's registry, so it has its own script: test:package.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { after, before, describe, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { environment, execute, PROJECT } from "../cli/process.ts";

const STEP_MS = 600_000;

/** The project's Node, and none of its other tools, which could hide a missing dependency. */
const OUTSIDE_PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes("node_modules"));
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

const MACHINE_NODE = OUTSIDE_PATH.map((folder) => join(folder, "node")).find((path) => existsSync(path));
const MACHINE_NODE_SKIP =
  (MACHINE_NODE === undefined ||
    (await execute(MACHINE_NODE, ["-p", "parseInt(process.versions.node)"])).stdout < 20) &&
  "the machine has no Node 20 or later of its own";

const USES_EVERY_EXPORT = `
import { Coterie, CoterieError, type Entry } from "coterie-kv";
import { kvNamespace } from "coterie-kv/kv";
import coterieDriver from "coterie-kv/unstorage";

export async function use(url: string): Promise<string> {
  const store = new Coterie({ url, token: "dev" });
  await store.put("k", "v");
  const entry: Entry | null = await store.get("k");
  // @ts-expect-error The types are real ones, and not \`any\`.
  const wrong: number | null = await kvNamespace(store).get("k");
  return [entry?.text(), wrong, await coterieDriver({ url, token: "dev" }).getItem("k"), CoterieError.name].join();
}
`;

const USES_THE_WORKER = `
import worker, { type Env, Replica } from "coterie-kv/worker";
export const handler: ExportedHandler<Env> = worker;
// @ts-expect-error
export const wrong: number = Replica;
`;

const root = mkdtempSync(join(tmpdir(), "coterie-package-"));
const repository = join(root, "repository");
after(() => rmSync(root, { recursive: true, force: true }));

async function run(cwd, program, ...args) {
  const { status, stdout, stderr } = await execute(program, args, { cwd, env, timeout: STEP_MS });
  assert.equal(status, 0, `${program} ${args.join(" ")}\n${stdout}${stderr}`);
  return stdout;
}

/** `--no` keeps npx from fetching a command that the install failed to provide. */
const npx = (cwd, ...args) => run(cwd, "npx", "--no", "--", ...args);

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

async function withDevServer(cwd, args, work) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");

  const command = ["--no", "--", "coterie", "dev", "--port", port, ...args, "--", "--inspector-port", "0"];
  const server = spawn("npx", command, {
    cwd,
    env: environment(env),
    detached: true,
    stdio: ["ignore", "pipe", "pipe"],
  });
  const closed = once(server, "close");
  let log = "";
  for (const stream of [server.stdout, server.stderr]) stream.on("data", (chunk) => (log += chunk));
  try {
    for (const deadline = Date.now() + STEP_MS; !log.includes("Ready on"); await setTimeout(100)) {
      assert.ok(server.exitCode === null && Date.now() < deadline, `coterie dev did not start:\n${log}`);
    }
    await work(`http://127.0.0.1:${port}`);
  } finally {
    // As Ctrl-C does, to the whole group.
    if (server.exitCode === null) process.kill(-server.pid, "SIGINT");
    await closed;
  }
}

const SOURCES = {
  async "a packed file"() {
    await run(PROJECT, "npm", "pack", "--pack-destination", root);
    return join(
      root,
      readdirSync(root).find((name) => name.endsWith(".tgz")),
    );
  },
  "a git URL": () => `git+${pathToFileURL(repository)}`,
};

for (const [name, source] of Object.entries(SOURCES)) {
  describe(`installed from ${name}`, () => {
    const folder = join(root, name, "user");
    const project = join(root, name, "my-store");

    before(async () => {
      mkdirSync(folder, { recursive: true });
      await run(folder, "npm", "install", await source());
      writeFileSync(join(folder, "use.mts"), USES_EVERY_EXPORT);
      writeFileSync(join(folder, "worker.mts"), USES_THE_WORKER);
    });

    test("coterie dev serves a store to the exports and the command line, and keeps its data", async () => {
      await withDevServer(folder, [], async (url) => {
        const script = `console.log(await (await import("./use.mts")).use("${url}"))`;
        assert.equal(await run(folder, "node", "--input-type=module", "-e", script), "v,v,v,CoterieError\n");
      });
      await withDevServer(folder, [], async (url) => {
        assert.equal(await npx(folder, "coterie", "get", "k", "--url", url), "v");
      });
    });

    test("the commands that need no wrangler run on the machine's own Node", { skip: MACHINE_NODE_SKIP }, async () => {
      const coterie = (...args) =>
        run(folder, MACHINE_NODE, "node_modules/coterie-kv/dist/client/cli/main.js", ...args);
      for (const rule of ["voting", "grid", "robust", "witness"]) {
        assert.match(
          await coterie("plan", "--rule", rule, "--replicas", "4", "--up", "0.95", "--json"),
          /writeUnavail/,
        );
      }
      await withDevServer(folder, [], async (url) => {
        await coterie("--url", url, "put", "old", "node");
        await coterie("--url", url, "export", "old.json");
        await coterie("--url", url, "import", "old.json");
        assert.match(await coterie("--url", url, "watch", "old", "--count", "1"), /put +old +node/);
        assert.match(await coterie("--url", url, "status"), /Shard 0/);
      });
    });

    test("the exports have types", async () => {
      const tsc = [
        join(PROJECT, "node_modules/.bin/tsc"),
        "--noEmit",
        "--strict",
        "--module",
        "nodenext",
        "--skipLibCheck",
      ];
      await run(folder, ...tsc, "--lib", "es2022,dom", "use.mts");
      await run(
        folder,
        ...tsc,
        "--lib",
        "es2022",
        join(PROJECT, "node_modules/@cloudflare/workers-types/index.d.ts"),
        "worker.mts",
      );
    });

    test("the client pulls in nothing but the client", async () => {
      const options = { absWorkingDir: folder, entryPoints: ["use.mts"], bundle: true, write: false, metafile: true };
      const inputs = Object.keys((await build(options)).metafile.inputs);
      assert.deepEqual(
        inputs.filter((path) => !/coterie-kv\/dist\/client\/[\w-]+\.js$/.test(path)),
        ["use.mts"],
      );
    });

    test("the project from coterie init installs, serves and passes a dry run of its deploy", async () => {
      await npx(folder, "coterie", "init", project);
      await run(project, "npm", "install");
      assert.match(await npx(project, "wrangler", "deploy", "--dry-run"), /env\.REPLICA \(Replica\)/);
      await withDevServer(project, ["--config", "wrangler.toml"], (url) =>
        npx(project, "coterie", "put", "k", "v", "--url", url),
      );
    });
  });
}

test("coterie init in a checkout gives a project that passes a dry run", async () => {
  const project = join(root, "from-checkout");
  await run(PROJECT, "npm", "run", "coterie", "--", "init", project);
  await run(project, "npm", "install");
  await npx(project, "wrangler", "deploy", "--dry-run");
});
