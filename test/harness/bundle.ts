import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { parse } from "smol-toml";

export const ROOT = join(import.meta.dirname, "../..");

interface Manifest {
  readonly name: string;
  readonly main: string;
  readonly compatibility_date: string;
  readonly compatibility_flags?: string[];
  readonly keep_names?: boolean;
  readonly durable_objects: { readonly bindings: readonly { name: string; class_name: string }[] };
  readonly vars: Readonly<Record<string, unknown>>;
}

/** Tests run what `wrangler.toml` deploys. The round trip through JSON turns TOML tables into plain objects. */
export const MANIFEST: Manifest = JSON.parse(JSON.stringify(parse(readFileSync(join(ROOT, "wrangler.toml"), "utf8"))));

const bundles = new Map<string, Promise<string>>();

/** Bundles a Worker as wrangler would, once per process. */
export function bundle(entry: string): Promise<string> {
  const script =
    bundles.get(entry) ??
    build({
      absWorkingDir: ROOT,
      entryPoints: [entry],
      bundle: true,
      write: false,
      format: "esm",
      target: "es2024",
      keepNames: MANIFEST.keep_names ?? true,
      conditions: ["workerd", "worker", "browser"],
      // The first release, and the benchmark's single object, run on Hono 5. The rate limiter's tests need Hono 4.
      alias: { hono: "hono-5" },
      external: ["cloudflare:*", "node:*"],
      loader: { ".html": "text", ".txt": "text" },
      logLevel: "silent",
    }).then(({ outputFiles }) => outputFiles.map(({ text }) => text).join(""));
  bundles.set(entry, script);
  return script;
}
