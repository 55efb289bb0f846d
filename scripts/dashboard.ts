import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";

const ROOT = join(import.meta.dirname, "..");
const APP = join(ROOT, "worker/dashboard/app");

export const GENERATED_PAGE = join(ROOT, "worker/dashboard/page.generated.ts");

/** The dashboard as a module of strings. It is committed, so that deploying needs no build step and no module rules. */
export function generatePage(): string {
  const licence = readFileSync(join(ROOT, "node_modules/preact/LICENSE"), "utf8");
  const script = `/* Includes Preact.\n${licence}*/\n${bundle("main.tsx")}`;
  const style = bundle("styles/index.css");
  const html = readFileSync(join(APP, "index.html"), "utf8")
    .replace("<style></style>", () => `<style>${style}</style>`)
    .replace("<script></script>", () => `<script>${script}</script>`);
  return [
    "// Made from app/ by `npm run dashboard`. Do not edit.",
    "// biome-ignore-all format: generated",
    "// biome-ignore-all lint: generated",
    `export const SCRIPT_HASH: string = "${hashOf(script)}";`,
    `export const STYLE_HASH: string = "${hashOf(style)}";`,
    `export const HTML: string = ${JSON.stringify(html)};`,
    "",
  ].join("\n");
}

function bundle(entry: string): string {
  const { outputFiles } = buildSync({
    entryPoints: [join(APP, entry)],
    bundle: true,
    minify: true,
    write: false,
    target: ["chrome123", "firefox120", "safari17.5"],
  });
  return outputFiles.map(({ text }) => text).join("");
}

function hashOf(text: string): string {
  return `sha256-${createHash("sha256").update(text).digest("base64")}`;
}

if (import.meta.main) writeFileSync(GENERATED_PAGE, generatePage());
