import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, test } from "vitest";
import { MANIFEST, ROOT } from "../harness/bundle.ts";

const folder = mkdtempSync(join(tmpdir(), "coterie-"));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** Keeps wrangler off the network; it looks for updates when it prints its banner. */
const OFFLINE = { WRANGLER_SEND_METRICS: "false", CLOUDFLARE_CF_FETCH_ENABLED: "false", WRANGLER_HIDE_BANNER: "true" };
const options = { cwd: ROOT, env: { ...process.env, ...OFFLINE, NO_COLOR: "1" } };

test.concurrent("npm start serves a store on loopback, with drills, until it is told to stop", async (context) => {
  const { expect } = context;
  const args = ["--port", "0", "--inspector-port", "0", "--persist-to", join(folder, "state")];
  const server = spawn(process.execPath, ["scripts/start.ts", ...args], options);
  const exited = once(server, "exit");
  context.onTestFinished(() => server.kill());
  let output = "";
  for (const stream of [server.stdout, server.stderr]) stream.on("data", (chunk) => (output += chunk));

  const ready = /Ready on (http:\/\/127\.0\.0\.1:\d+)/;
  await expect.poll(() => output, { timeout: 90_000 }).toMatch(ready);
  const store = `${ready.exec(output)[1]}/v1/default`;
  const headers = { Authorization: "Bearer dev" };
  expect((await fetch(`${store}/keys/k`, { method: "PUT", body: "v", headers })).status).toBe(200);
  expect(await (await fetch(`${store}/keys/k`, { headers })).text()).toBe("v");
  expect((await (await fetch(`${store}/status`, { headers })).json()).drills).toBe(true);

  // Wrangler reads whatever is left of a body, and complains if it cannot.
  const restored = { ...headers, "Coterie-If-Match": "*" };
  for (const [method, target, sent, body] of [
    ["PATCH", "keys/k?op=touch&ttl=60", headers, ""],
    ["PUT", "keys/k", headers, ""],
    ["PUT", "keys/k", restored, ""],
    ["PUT", "keys/k", restored, "v"],
    ["DELETE", "keys/k", headers, ""],
  ]) {
    expect((await fetch(`${store}/${target}`, { method, headers: sent, body })).ok).toBe(true);
  }
  await expect.poll(() => output).toContain("DELETE /v1/default/keys/k");
  expect(output).not.toContain("Failed to drain");

  server.kill("SIGINT");
  expect(await exited).toEqual([0, null]);
  await expect(fetch(store)).rejects.toThrow();
});

test.concurrent("wrangler bundles a deploy with every class, and with drills off", async ({ expect }) => {
  const args = ["node_modules/wrangler/bin/wrangler.js", "deploy", "--dry-run", "--outdir", join(folder, "bundle")];
  const { stdout } = await promisify(execFile)(process.execPath, args, options);
  const script = readFileSync(join(folder, "bundle/index.js"), "utf8");
  const exported = script.slice(script.lastIndexOf("export {"));
  for (const { class_name } of MANIFEST.durable_objects.bindings) expect(exported).toContain(class_name);
  expect(stdout).toContain('COTERIE_DRILLS ("off")');
});
