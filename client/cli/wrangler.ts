import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { delimiter, dirname, join, resolve } from "node:path";
import { MANIFEST, PACKAGE_ROOT } from "./installation.ts";
import { note } from "./terminal.ts";

const WANTED = `wrangler@${MANIFEST.devDependencies.wrangler}`;

/** Wrangler is large and few users of the client need it, so the package does not bring it. `dev` works all the same. */
export function wranglerPath(): string {
  const path = wranglerFrom(PACKAGE_ROOT) ?? wranglerFrom(".") ?? fetched();
  if (path !== undefined) return path;
  throw new Error("A local server needs wrangler. Install it with: npm install --save-dev wrangler");
}

function wranglerFrom(folder: string): string | undefined {
  try {
    const manifest = createRequire(resolve(folder, "package.json")).resolve("wrangler/package.json");
    return join(dirname(manifest), "bin/wrangler.js");
  } catch {
    return undefined;
  }
}

/** As npx does, into npm's cache. Running it through npx would cut the channel on which it says that it is ready. */
function fetched(): string | undefined {
  note(`This project has no wrangler, so npm will fetch ${WANTED} into its cache, unless it is there already.`);
  // Through a shell, because on Windows npm is a script.
  const { stdout } = spawnSync(`npm exec --yes --package "${WANTED}" -- node -p process.env.PATH`, {
    shell: true,
    encoding: "utf8",
    stdio: ["ignore", "pipe", "inherit"],
  });
  const folders = stdout?.trim().split(delimiter) ?? [];
  return folders
    .filter((folder) => folder.endsWith(".bin"))
    .map(wranglerFrom)
    .find((path) => path !== undefined);
}
