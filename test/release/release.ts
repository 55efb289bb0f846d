import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "../harness/bundle.ts";

const COMMIT = "80f91f4";
const SOURCES = ["client", "durable-objects", "protocol", "worker", "package.json", "wrangler.toml"];

/**
 * Inside the project, so that the release's imports find its `node_modules`. Git ignores the folder. The development
 * dependency on `@hono/zod-openapi` is for these sources alone.
 */
export const RELEASE = join(ROOT, `.wrangler/release-${COMMIT}`);

/** Takes the first release's sources from git's history. False, with a notice, if this copy lacks that history. */
export function unpackRelease(): boolean {
  if (existsSync(RELEASE)) return true;
  if (spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status !== 0) {
    console.warn(
      `Skipping the tests against the first release: git has no commit ${COMMIT}. Try git fetch --unshallow.`,
    );
    return false;
  }
  mkdirSync(dirname(RELEASE), { recursive: true });
  // Test files run side by side, so the folder must appear whole or not at all.
  const draft = mkdtempSync(`${RELEASE}-`);
  try {
    execFileSync("git", ["archive", "--output", join(draft, "sources.tar"), COMMIT, ...SOURCES], { cwd: ROOT });
    execFileSync("tar", ["-xf", "sources.tar"], { cwd: draft });
    renameSync(draft, RELEASE);
  } catch (error) {
    if (!existsSync(RELEASE)) throw error;
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return true;
}
