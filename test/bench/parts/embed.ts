import { execFile } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { gzipSync } from "node:zlib";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";
import { MANIFEST, ROOT } from "../../harness/bundle.ts";
import type { Part } from "../bench.ts";
import { figure, median, ms, NO_TARGET, NONE, table, target } from "../figures.ts";

const MOST_KIB = 600;

/** One start is short, and so is easily disturbed. */
const STARTS_A_ROUND = 5;

const serving = (imports: string, work = "") =>
  `${imports}\nexport default { async fetch(request, env, ctx) { ${work}; return new Response("up"); } };`;
const EMBED = `import { openStore } from "coterie-kv/embed";\nexport * from "coterie-kv/embed";`;
const MOUNT = `${EMBED}\nimport { mount } from "coterie-kv/mount";\nconst coterie = mount("/coterie");`;

/** The first is what the others are compared with. */
const WORKERS = [
  { title: "None", source: serving("") },
  {
    title: "The client",
    source: serving(`import { Coterie } from "coterie-kv";`, "new Coterie({ binding: { serve() {} } })"),
  },
  { title: "An embedded store", source: serving(EMBED, "openStore(env, ctx)"), mostKib: MOST_KIB },
  { title: "The same, with the API and dashboard", source: serving(MOUNT, "openStore(env, ctx); coterie(request)") },
];

const run = (cwd: string, program: string, ...args: string[]) =>
  promisify(execFile)(program, args, { cwd, env: { ...process.env, WRANGLER_SEND_METRICS: "false" } });

/** What each use of the built package adds to a Worker, bundled by wrangler with its defaults. */
export const embed: Part = async (bench) => {
  const scripts = await bundles();
  const starts = await bench.interleave(scripts, startTimes);
  const [bareMs, ...startMs] = starts.map((rounds) => median(rounds.flat()));
  const [bare, ...others] = scripts;
  const rows = others.map((script, index) => {
    const { title, mostKib } = WORKERS[index + 1];
    const kib = (Buffer.byteLength(script) - Buffer.byteLength(bare)) / 1024;
    const packedKib = (gzipSync(script).length - gzipSync(bare).length) / 1024;
    const verdict = mostKib === undefined ? NO_TARGET : target(`at most ${mostKib} KiB`, kib <= mostKib);
    return [title, `${figure(kib)} KiB`, `${figure(packedKib)} KiB`, `+${ms(startMs[index] - bareMs)}`, ...verdict];
  });
  const head = ["Coterie in the Worker", "Added", "With gzip", "Start-up", "Target", "Met"];
  return [table(head, [[WORKERS[0].title, NONE, NONE, ms(bareMs), ...NO_TARGET], ...rows])];
};

async function bundles(): Promise<string[]> {
  const folder = mkdtempSync(join(tmpdir(), "coterie-embed-"));
  try {
    const installed = join(folder, "node_modules/coterie-kv");
    mkdirSync(installed, { recursive: true });
    await run(ROOT, "npm", "run", "prepare");
    for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(installed, name), { recursive: true });
    symlinkSync(join(ROOT, "node_modules/zod"), join(folder, "node_modules/zod"));
    const scripts: string[] = [];
    for (const { source } of WORKERS) {
      writeFileSync(join(folder, "app.js"), source);
      const settings = ["--name", "app", "--compatibility-date", MANIFEST.compatibility_date, "--outdir", "out"];
      await run(folder, join(ROOT, "node_modules/.bin/wrangler"), "deploy", "app.js", "--dry-run", ...settings);
      scripts.push(readFileSync(join(folder, "out/app.js"), "utf8"));
    }
    return scripts;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const LOADER = `export default {
  async fetch(request, { LOADER, SCRIPT, DATE }) {
    if (request.method === "HEAD") return new Response();
    // A script that workerd has seen before might not be compiled again.
    const modules = { "app.js": SCRIPT + "\\n// " + crypto.randomUUID() };
    const worker = LOADER.get(crypto.randomUUID(), () => ({ compatibilityDate: DATE, mainModule: "app.js", modules }));
    return worker.getEntrypoint().fetch(request);
  },
};`;

/** From asking a running workerd for a new isolate to that isolate's first answer. */
async function startTimes(script: string): Promise<number[]> {
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      modules: true,
      script: LOADER,
      compatibilityDate: MANIFEST.compatibility_date,
      workerLoaders: { LOADER: {} },
      bindings: { SCRIPT: script, DATE: MANIFEST.compatibility_date },
      host: "127.0.0.1",
      cf: false,
      telemetry: { enabled: false },
    }),
  );
  try {
    const url = await miniflare.ready;
    await fetch(url, { method: "HEAD" });
    const times: number[] = [];
    for (let start = 0; start < STARTS_A_ROUND; start++) {
      const startMs = performance.now();
      const text = await (await fetch(url)).text();
      if (text !== "up") throw new Error(`The Worker did not start: ${text}`);
      times.push(performance.now() - startMs);
    }
    return times;
  } finally {
    await miniflare.dispose();
  }
}
