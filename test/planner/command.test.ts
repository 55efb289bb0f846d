import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { CLI, execute, PROJECT } from "../cli/process.ts";

const folder = mkdtempSync(join(tmpdir(), "coterie-plan-"));
afterAll(() => rmSync(folder, { recursive: true }));

const run = (line, cwd = folder) =>
  execute(process.execPath, [CLI, "plan", ...line.split(" ").filter(Boolean)], { cwd });

async function json(line, cwd = folder) {
  const { status, stdout, stderr } = await run(`${line} --json`, cwd);
  expect({ status, stderr }).toEqual({ status: 0, stderr: "" });
  return JSON.parse(stdout);
}

test("--columns means a static grid unless --dynamic is given", async () => {
  const flags = "--rule grid --replicas 9 --columns 3 --up 95%";
  const fixed = await json(flags);
  expect(fixed.readUnavailability).toBeCloseTo(374.95e-6, 8);
  expect(fixed.writeUnavailability).toBeCloseTo(3268.59e-6, 8);
  expect((await json(`${flags} --dynamic`)).writeUnavailability).toBeCloseTo(2.706e-9, 12);
});

test("it suggests a count of shards for the rate and the size, which a declared store can grow to", async () => {
  const suggested = async (line) => (await json(line)).suggestedShards;
  expect(await suggested("--replicas 3")).toBe(1);
  expect(await suggested("--replicas 3 --gigabytes 20")).toBe(4);
  expect((await run("--replicas 3 --rate 5000")).stdout).toContain("Suggested shards: 8, for that rate,");
  expect((await run("--replicas 3 --gigabytes 500")).stdout).toContain("Use several stores.");
  writeFileSync(join(folder, "three.toml"), '[vars.COTERIE_STORES.default]\nreplicas = ["enam"]\nshards = 3\n');
  expect(await suggested("--config three.toml --gigabytes 50")).toBe(12);
  expect(await suggested("--config three.toml --gigabytes 400")).toBe(54);
});

test("local reads are shown off and on, and refused for a grid", async () => {
  const { stdout } = await run("--local-reads --rate 300 --read-share 1");
  expect(stdout).toMatch(/^A read in enam +64 ms +4 ms$/m);
  expect(stdout).toMatch(/^Dollars a million reads +\$0.30 +\$0.15$/m);
  expect(stdout).toContain("at each replica: 100. Leases lower the bill from 14.");
  expect(await run("--rule grid --lease-ms 800")).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/localReads/),
  });
});

test("the report gives each figure, the rivals and its assumptions", async () => {
  const { stdout } = await run("--replicas 3 --up 0.95 --compare");
  expect(stdout).toMatch(/^Unavailability +7.25e-3 +7.25e-3$/m);
  expect(stdout).toMatch(/^Downtime a year +2.65 days/m);
  expect(stdout).toMatch(/^Dollars a million +\$\d+\.\d\d +\$\d+\.\d\d$/m);
  expect(stdout).toMatch(/^hybrid dynamic voting +7.25e-3/m);
  expect(stdout).toContain("Each node is up 95% of the time");
});

test("with no flags, it plans the wrangler.toml here, with that file's cron", async () => {
  expect(await json("", PROJECT)).toMatchObject({ config: { name: "default" }, conditions: { checkSeconds: 60 } });
});

test("one bad store in a file leaves the others planned", async () => {
  const stores = { good: { replicas: ["enam", "enam", "weur"] }, bad: { replicas: ["mars"] } };
  writeFileSync(join(folder, "two.toml"), `[vars]\nCOTERIE_STORES = '${JSON.stringify(stores)}'`);
  const { status, stdout, stderr } = await run("--config two.toml --by-region --up 0.99 --json");
  expect(status).toBe(2);
  expect(stderr).toContain('Store "bad"');
  expect(JSON.parse(stdout).writeUnavailability).toBeCloseTo(0.01, 12);
});

test("a target lists stores that meet it, cheapest first", async () => {
  const { plans } = await json("--target 99.9999% --up 0.99");
  const prices = plans.map((plan) => plan.dollarsPerMillion.mixed);
  expect(prices).toHaveLength(10);
  expect(prices).toEqual(prices.toSorted((a, b) => a - b));
  for (const plan of plans) expect(Math.max(plan.readUnavailability, plan.writeUnavailability)).toBeLessThan(1e-6);
});

test("a target that nothing meets fails, and says so", async () => {
  const { status, stderr } = await run("--target 0.99999999999999999999 --up 0.9 --replicas 5");
  expect({ status, stderr }).toEqual({ status: 1, stderr: expect.stringContaining("up to 5 replicas") });
});

test.each([
  ["", "no wrangler.toml here"],
  ["--config missing.toml", "no such file"],
  ["--replicas 3 --up 95", "at most 1"],
  ["--replicas 37", "from 1 to 36"],
  ["--replicas 4 --read 2 --write 2", "must exceed the total votes"],
  ["--rule robust --static", "always dynamic"],
  ["--columns 2", "does not apply"],
  ["--target 1", "between 0 and 1"],
])("%j is refused with its cause", async (line, cause) => {
  expect(await run(line)).toMatchObject({ status: 2, stdout: "", stderr: expect.stringContaining(cause) });
});
