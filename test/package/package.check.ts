// Installs the package as users do. It is slow and needs npm's registry, so it has its own script: test:package.
import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { before, describe, test } from "node:test";
import { build } from "esbuild";
import { execute, PROJECT } from "../cli/process.ts";
import { blocksOf, promisedBy, read } from "../docs/pages.ts";
import { npx, OUTSIDE_PATH, repository, root, run, SOURCES, withDevServer, withServer } from "./sandbox.ts";

const MOST_EMBEDDED_BYTES = 600 * 1024;
const { dependencies, devDependencies } = JSON.parse(read("package.json"));
const [INSTALL, MAIN_MODULE, TRY_IT] = blocksOf("README.md").map(({ code }) => code);

const FRESH_WORKER = {
  "package.json": '{ "name": "app", "private": true }\n',
  "wrangler.jsonc":
    '// My app\n{\n\t"name": "app",\n\t"main": "src/index.js",\n\t"compatibility_date": "2026-12-01"\n}\n',
  "src/index.js": 'export default {\n\tasync fetch() {\n\t\treturn new Response("Hello World!");\n\t},\n};\n',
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
export { secondaryStorage } from "coterie-kv/better-auth";
export { rateLimitStore } from "coterie-kv/hono-rate-limiter";
export { keyvStore } from "coterie-kv/keyv";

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
import { Coterie } from "coterie-kv";
import { openStore } from "coterie-kv/embed";
import { mount } from "coterie-kv/mount";
import worker, { type CoterieService, type Env, Replica } from "coterie-kv/worker";
export const handler: ExportedHandler<Env> = worker;
export const mounted: ExportedHandler<Env> = { fetch: (...args) => mount("/kv")(...args) ?? new Response() };
export const shared = (binding: Service<typeof CoterieService> | Service) => new Coterie({ binding });
// As "wrangler types" writes the bindings.
type Generated = Record<"REPLICA" | "WITNESS" | "COORDINATOR" | "COMBINER", DurableObjectNamespace<Replica>>;
export const embedded = (env: Generated, ctx: ExecutionContext): Coterie => openStore(env, ctx);
// @ts-expect-error
export const wrong: number = Replica;
`;

const USES_GENERATED_TYPES = `
import { openStore, scheduled } from "coterie-kv/embed";
import { mount } from "coterie-kv/mount";
export default {
  fetch: async (request, env, ctx) =>
    mount("/kv")(request, env, ctx) ?? Response.json(await openStore(env, ctx, { cf: request.cf }).increment("k")),
  scheduled,
} satisfies ExportedHandler<Env>;
`;

const FULLY_CHECKED = "a packed file";

/** The text of each file that the package installs, by its path. */
function filesIn(folder: string): Record<string, string> {
  const entries = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = entries.map(({ parentPath, name }) => join(parentPath, name));
  return Object.fromEntries(paths.map((path) => [relative(folder, path), readFileSync(path, "utf8")]));
}

function checkInstall(name: string, source: () => string | Promise<string>): void {
  describe(`installed from ${name}`, { concurrency: 1 }, () => {
    const folder = join(root, name, "user");
    const project = join(root, name, "my-store");

    let installedAlone: string[];

    before(async () => {
      mkdirSync(join(folder, "src"), { recursive: true });
      for (const [file, text] of Object.entries(FRESH_WORKER)) writeFileSync(join(folder, file), text);
      await run(folder, "bash", "-ec", INSTALL.replace(/git\+\S+/, `"${await source()}"`));
      installedAlone = readdirSync(join(folder, "node_modules")).filter((entry) => !entry.startsWith("."));
      await run(folder, "npm", "install", "--save-dev", `wrangler@${devDependencies.wrangler}`, "typescript@5");
      writeFileSync(join(folder, "use.mts"), USES_EVERY_EXPORT);
      writeFileSync(join(folder, "worker.mts"), USES_THE_WORKER);
    });

    test("it brings its own dependencies, and no runtime or library beside them", () => {
      assert.deepEqual(installedAlone.toSorted(), ["coterie-kv", ...Object.keys(dependencies)].toSorted());
    });

    test("the Worker that add leaves passes a dry run", async () => {
      assert.match(await npx(folder, "wrangler", "deploy", "--dry-run"), /env\.REPLICA \(Replica\)/);
    });

    test("the README's Worker takes a code under plain wrangler dev, and opens no route", async () => {
      writeFileSync(join(folder, "src/index.js"), MAIN_MODULE);
      const command = (port) => ["wrangler", "dev", "--ip", "127.0.0.1", "--port", port];
      await withServer(folder, command, async (url) => {
        const printed = await run(folder, "bash", "-ec", TRY_IT.replace(/http:\S+/g, url));
        assert.deepEqual(printed.trim().split("\n"), promisedBy(TRY_IT));
        assert.equal(await (await fetch(`${url}/v1/default/status`)).text(), "no code\n");
      });
    });

    test("the README's Worker passes a dry run, within its size and with no dashboard", async () => {
      writeFileSync(join(folder, "src/index.js"), MAIN_MODULE);
      await npx(folder, "wrangler", "deploy", "--dry-run", "--outdir", "out");
      const bundle = readFileSync(join(folder, "out/index.js"));
      assert.ok(bundle.length <= MOST_EMBEDDED_BYTES, `The bundle is ${bundle.length} bytes.`);
      assert.doesNotMatch(bundle.toString(), /<!doctype html|openapi: /i);
    });

    if (name !== FULLY_CHECKED) {
      test(`it has the same files as ${FULLY_CHECKED}, so all else holds of it too`, async () => {
        await run(folder, "tar", "-xzf", await SOURCES[FULLY_CHECKED]());
        assert.deepEqual(filesIn(join(folder, "node_modules/coterie-kv")), filesIn(join(folder, "package")));
      });
      return;
    }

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

    test("they fit what wrangler types writes, under the TypeScript of Cloudflare's templates", async () => {
      writeFileSync(join(folder, "typed.mts"), USES_GENERATED_TYPES);
      await npx(folder, "wrangler", "types");
      const files = ["worker-configuration.d.ts", "typed.mts", "use.mts", "worker.mts"];
      const settings = "--noEmit --strict --skipLibCheck --allowJs --lib es2024 --target es2024 --module es2022";
      // Some templates still resolve as old Node did, which knows nothing of a package's exports.
      for (const resolution of ["bundler", "node"]) {
        await npx(folder, "tsc", ...settings.split(" "), "--moduleResolution", resolution, ...files);
      }
    });

    test("the client pulls in nothing but the client", async () => {
      const options = { absWorkingDir: folder, entryPoints: ["use.mts"], bundle: true, write: false, metafile: true };
      const inputs = Object.keys((await build(options)).metafile.inputs);
      assert.deepEqual(
        inputs.filter((path) => !/coterie-kv\/dist\/client\/(adapters\/)?[\w-]+\.js$/.test(path)),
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

// Much of an install is waiting, so three users work at once.
describe("the package", { concurrency: 3 }, () => {
  for (const [name, source] of Object.entries(SOURCES)) checkInstall(name, source);

  test("coterie dev serves in a folder that has no wrangler", async () => {
    const folder = join(root, "client-only");
    mkdirSync(folder);
    await run(folder, "npm", "install", await SOURCES["a packed file"]());
    await withDevServer(folder, [], async (url) => assert.equal((await fetch(`${url}/healthz`)).status, 200));
  });

  test("the example's tests, and those of the manual, pass under Cloudflare's vitest plugin", async () => {
    const project = join(root, "example");
    cpSync(join(repository, "examples/one-time-secrets"), project, { recursive: true });
    await run(project, "npm", "install", await SOURCES["a packed file"]());
    assert.match(await run(project, "npm", "test"), /3 passed/);

    const [, config, ...tests] = blocksOf("docs/recipes/testing.md");
    writeFileSync(join(project, "manual.config.js"), config.code);
    for (const { line, code } of tests) writeFileSync(join(project, `manual-${line}.test.ts`), code);
    const settings = ["--config", "manual.config.js", "--testTimeout", "60000"];
    assert.match(await npx(project, "vitest", "run", ...settings, "manual-"), new RegExp(`${tests.length} passed`));
  });

  test("coterie init in a checkout gives a project that passes a dry run", async () => {
    const project = join(root, "from-checkout");
    // Both build into the checkout's dist.
    await SOURCES["a packed file"]();
    await run(PROJECT, "npm", "run", "coterie", "--", "init", project);
    await run(project, "npm", "install");
    await npx(project, "wrangler", "deploy", "--dry-run");
  });
});
