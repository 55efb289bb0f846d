import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { buffer, text } from "node:stream/consumers";

export const PROJECT = join(import.meta.dirname, "../..");
export const CLI = join(PROJECT, "client/cli/main.ts");

/** Saves each run from stripping the types again. */
const NODE_COMPILE_CACHE = join(PROJECT, "node_modules/.cache/node");

const LONGEST_RUN_MS = 100_000;

/** Whatever store the developer's shell points at must stay out of reach. */
export function environment(overrides = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(COTERIE_|FORCE_COLOR)/.test(name));
  return { ...Object.fromEntries(inherited), NODE_COMPILE_CACHE, ...overrides };
}

export async function execute(program, args, { cwd, env, input, timeout = LONGEST_RUN_MS } = {}) {
  const child = spawn(program, args, { cwd, env: environment(env), timeout });
  // A command that refuses its arguments exits without reading.
  child.stdin.on("error", () => {}).end(input);
  const [bytes, stderr, [status]] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, "close")]);
  return { status, bytes, stdout: bytes.toString(), stderr };
}

/** Runs the command line against a cluster. */
export function coterie({ url, token }, args, options = {}) {
  const env = { COTERIE_URL: url, COTERIE_TOKEN: token, ...options.env };
  return execute(process.execPath, [CLI, ...args], { ...options, env });
}
