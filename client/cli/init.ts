import { spawnSync } from "node:child_process";
import {
  constants,
  copyFileSync,
  cpSync,
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join, resolve } from "node:path";
import type { Command } from "commander";
import { badInput } from "./exit.ts";
import { FROM_SOURCE, MANIFEST, PACKAGE_ROOT, wranglerConfig } from "./installation.ts";
import { nodeComplaint } from "./node-version.ts";
import { command } from "./options.ts";
import { printJson, printLine } from "./terminal.ts";

const ENTRY = "src/index.ts";
const PACKED = `vendor/${MANIFEST.name}-${MANIFEST.version}.tgz`;
const WORKER_NAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;

/** With any of these in the folder, there is a Worker already. */
const WORKER_FILES = [ENTRY, "wrangler.toml", "wrangler.json", "wrangler.jsonc"];

interface InitOptions {
  readonly name?: string;
  readonly from?: string;
  readonly json?: boolean;
}

export function initCommand(): Command {
  return command("init", "scaffold a Worker that you can deploy; overwrites nothing", [
    "coterie init my-store",
    "coterie init my-store --from git+file:///home/me/coterie",
  ])
    .argument("[folder]", "created if need be", ".")
    .option("--name <name>", "the Worker's name (default: the folder's)")
    .option("--from <source>", "a git URL or packed file to depend on (default: a copy of this package, in vendor/)")
    .option("--json", "print JSON, for scripts")
    .action(async (folder: string, options: InitOptions) => {
      const report = scaffold(folder, options);
      if (options.json) return printJson(report);
      for (const file of report.created) await printLine(`Created ${join(folder, file)}`);
      for (const file of report.kept) await printLine(`Kept your ${join(folder, file)}`);
      for (const line of ["", `Next, in ${resolve(folder)}:`, ...report.next.map((step) => `  ${step}`)]) {
        await printLine(line);
      }
    });
}

function scaffold(folder: string, options: InitOptions): { created: string[]; kept: string[]; next: string[] } {
  const name = options.name ?? nameFor(folder);
  if (!WORKER_NAME.test(name)) throw badInput("A Worker's name is up to 63 lower-case letters, digits and dashes.");
  const present = (file: string): boolean => lstatSync(join(folder, file), { throwIfNoEntry: false }) !== undefined;
  const clashes = WORKER_FILES.filter(present);
  if (clashes.length > 0) {
    throw badInput(
      `${resolve(folder)} already has ${clashes.join(" and ")}. Nothing was written. Name another folder, or put a store into this Worker with coterie add.`,
    );
  }

  const source = options.from === undefined ? `file:${PACKED}` : dependencyOn(options.from);
  const files = templates(name, source);
  const kept = Object.keys(files).filter(present);
  const created = Object.keys(files).filter((file) => !present(file));
  const foreign =
    present("package.json") && !readFileSync(join(folder, "package.json"), "utf8").includes(`"${MANIFEST.name}"`);
  if (options.from === undefined && (foreign || !present("package.json")) && !present(PACKED)) {
    packInto(join(folder, PACKED));
    created.push(PACKED);
  }
  for (const [file, text] of Object.entries(files)) {
    if (kept.includes(file)) continue;
    mkdirSync(dirname(join(folder, file)), { recursive: true });
    writeFileSync(join(folder, file), text, { flag: "wx" });
  }
  const next = [
    foreign ? `npm install ${JSON.stringify(source)}` : "npm install",
    "npx coterie dev --config wrangler.toml",
    "npx wrangler deploy",
    "npx wrangler secret put COTERIE_TOKEN",
  ];
  return { created, kept, next };
}

function templates(name: string, source: string): Record<string, string> {
  const ownNode = nodeComplaint("wrangler") !== null;
  const manifest = {
    name,
    private: true,
    type: "module",
    scripts: { start: "coterie dev --config wrangler.toml", deploy: "wrangler deploy" },
    dependencies: { [MANIFEST.name]: source },
    devDependencies: { ...(ownNode && { node: "^24.0.0" }), wrangler: MANIFEST.devDependencies.wrangler },
    allowScripts: { [MANIFEST.name]: true, esbuild: true, node: true, workerd: true },
  };
  return {
    "package.json": `${JSON.stringify(manifest, null, 2)}\n`,
    "wrangler.toml": wranglerConfig(name, ENTRY),
    [ENTRY]: `export { Combiner, Coordinator, CoterieService, default, Replica, Witness } from "${MANIFEST.name}/worker";\n`,
    ".gitignore": "node_modules/\n.wrangler/\n.dev.vars\n",
  };
}

function nameFor(folder: string): string {
  const words = basename(resolve(folder))
    .toLowerCase()
    .slice(0, 63)
    .match(/[a-z0-9]+/g);
  return words?.join("-") ?? "coterie";
}

/** A relative path means one thing here and another in the new folder. */
function dependencyOn(source: string): string {
  if (existsSync(source)) return `file:${resolve(source)}`;
  if (/^[^:]*\.tgz$/.test(source)) throw badInput(`Cannot use ${source}: there is no such file.`);
  return source;
}

/** The package is in no registry, so a project that carries its own copy is one that installs anywhere. */
function packInto(target: string): void {
  const stage = mkdtempSync(join(tmpdir(), "coterie-pack-"));
  try {
    if (FROM_SOURCE) npm("run prepare", PACKAGE_ROOT);
    for (const file of [...MANIFEST.files, "README.md", "LICENSE"]) {
      if (existsSync(join(PACKAGE_ROOT, file)))
        cpSync(join(PACKAGE_ROOT, file), join(stage, file), { recursive: true });
    }
    // The copy is built already, and has none of the tools that its scripts call.
    writeFileSync(
      join(stage, "package.json"),
      JSON.stringify({ ...MANIFEST, scripts: {}, devDependencies: {} }, null, 2),
    );
    npm("pack", stage);
    mkdirSync(dirname(target), { recursive: true });
    copyFileSync(join(stage, basename(PACKED)), target, constants.COPYFILE_EXCL);
  } finally {
    rmSync(stage, { recursive: true, force: true });
  }
}

/** Through a shell, because on Windows npm is a script. */
function npm(args: "run prepare" | "pack", cwd: string): void {
  const { status, stdout, stderr } = spawnSync(`npm ${args}`, { cwd, shell: true, encoding: "utf8" });
  if (status !== 0)
    throw new Error(`npm ${args} failed, so pass --from with a git URL or a packed file.\n${stdout}${stderr}`);
}
