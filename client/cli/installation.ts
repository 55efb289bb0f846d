import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** True when the command runs from a checkout's TypeScript, and false when it runs from the package's `dist`. */
export const FROM_SOURCE = import.meta.url.endsWith(".ts");

export const PACKAGE_ROOT = fileURLToPath(new URL(FROM_SOURCE ? "../.." : "../../..", import.meta.url));

export const WORKER_ENTRY = join(PACKAGE_ROOT, FROM_SOURCE ? "worker/index.ts" : "dist/worker/index.js");

export interface Manifest {
  readonly name: string;
  readonly version: string;
  readonly files: readonly string[];
  /** The peer takes any version, so that npm never refuses a project for its wrangler. This is the one to install. */
  readonly devDependencies: { readonly wrangler: string };
}

export const MANIFEST: Manifest = JSON.parse(readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8"));

/** The package's own `wrangler.toml`, comments and all, under another name and entry. */
export function wranglerConfig(name: string, main: string): string {
  return readFileSync(join(PACKAGE_ROOT, "wrangler.toml"), "utf8")
    .replace(/^name = .*$/m, () => `name = ${JSON.stringify(name)}`)
    .replace(/^main = .*$/m, () => `main = ${JSON.stringify(main)}`);
}
