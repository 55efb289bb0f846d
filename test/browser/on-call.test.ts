import { describe, expect, test } from "vitest";
import { CHROMIUM, signIn } from "./chromium.ts";
import { button, eventually, PHONE, scrollsSideways, useDashboard } from "./dashboard.ts";

const MINUTE_MS = 60_000;
const minutesAgo = (minutes) => new Date(Date.now() - minutes * MINUTE_MS).toISOString();
const card = (page, name) => page.getByRole("region", { name }).innerText();

describe.skipIf(!CHROMIUM)("the first screen", () => {
  const dashboard = useDashboard({ default: { replicas: ["enam", "wnam", "weur"], shards: 2 } });
  const drill = (body) => dashboard.post("/v1/default/drills", body);

  /** `amend` may change each status on its way to the page. */
  async function open(amend = (status) => status, prepare = async (_page) => {}) {
    await dashboard.post("/v1/default/check");
    const page = await dashboard.open("", { ...PHONE, token: null });
    await prepare(page);
    await page.route("**/status", async (route) => {
      const status = await (await dashboard.cluster.fetch("/v1/default/status")).json();
      await route.fulfill({ json: amend(status) });
    });
    await signIn(page, dashboard.cluster.token);
    await page.getByText("Serving reads and writes").waitFor();
    return page;
  }

  test("follows a repair to its end, by keyboard", async () => {
    const page = await open();
    expect(await card(page, "Repairs")).toContain("None needed");
    expect(await card(page, "Last good backup")).toContain("Not set up");
    await drill({ fault: "down", region: "weur" });
    await eventually(() => card(page, "Repairs")).toMatch(/Waiting for weur-0 in 2 shards\s+Cause: /);
    await drill({ fault: "heal" });
    await drill({ fault: "wipe", node: "default/1/replica-weur-0" });
    await eventually(() => card(page, "Repairs")).toContain("To be taken in: weur-0 in 1 shard");

    await button(page, "Sign out").focus();
    await page.keyboard.press("Tab");
    await page.keyboard.press("Enter");
    await eventually(() => card(page, "Repairs")).toContain("None needed");
  });

  test("shows a split's progress, and warns of a busy replica", async () => {
    let calls = 0;
    const page = await open(({ shards: [first, second], ...status }) => {
      calls += 1_000_000;
      const nodes = second.nodes.with(0, { ...second.nodes[0], calls });
      return { ...status, split: { shards: 2, to: 8 }, shards: [first, { ...second, nodes }] };
    });
    expect(await card(page, "Splitting")).toMatch(/2 of 8 shards\s+Still to split: shards 0, 1\./);
    await page.getByText(/default.1.replica-enam-0 serves \d+ calls a second/).waitFor();
    expect(await scrollsSideways(page)).toBe(false);
  });

  test("tells a restore from a lost quorum", async () => {
    let closed = {};
    const page = await open((status) => ({
      ...status,
      shards: status.shards.map((shard) => ({ ...shard, ...closed })),
    }));
    closed = { available: false, restoring: true };
    await page.getByText("Closed for a restore").waitFor();
    expect(await page.getByText("No quorum").count()).toBe(0);
  });

  test("has all four answers in view on a phone, on a bad day", async () => {
    await drill({ fault: "down", region: "weur" });
    const backups = {
      everyMinutes: 10,
      lastGood: { id: "b1", at: minutesAgo(45.5), keys: 1200, bytes: 2 ** 21 },
      lastFailure: { at: minutesAgo(5.5), message: "<b>R2</b> refused a write." },
      running: { startedAt: minutesAgo(2.5), keys: 300 },
    };
    const page = await open((status) => ({ ...status, backups }));
    await drill({ fault: "heal" });
    expect(await card(page, "Last good backup")).toMatch(
      /45 min ago, overdue\s+1,200 keys, 2 MiB.*began 2 min ago, and has 300 keys.*failed 5 min ago. <b>R2/s,
    );
    const { y, height } = await page.getByRole("region", { name: "Last good backup" }).boundingBox();
    expect(y + height).toBeLessThan(PHONE.viewport.height);
    expect(await scrollsSideways(page)).toBe(false);
  });

  test("forgets a failure that a good backup has followed, and says when cron has stopped", async () => {
    const backups = {
      everyMinutes: 60,
      lastGood: { id: "b2", at: minutesAgo(3.5), keys: 1, bytes: 10 },
      lastFailure: { at: minutesAgo(70), message: "R2 refused a write." },
      running: null,
    };
    const unchecked = (shard) => ({ ...shard, lastCheck: minutesAgo(20.5) });
    const page = await open((status) => ({ ...status, backups, shards: status.shards.map(unchecked) }));
    expect(await card(page, "Last good backup")).toMatch(/3 min ago\s+1 key, 10 B. One is due every 60 minutes.$/);
    expect(await card(page, "Repairs")).toContain("The last check was 20 min ago");
  });

  test("is refreshed seldom while nobody touches it", async () => {
    const countCalls = () => {
      const send = window.fetch;
      window.polls = 0;
      window.fetch = (url, init) => {
        if (!String(url).endsWith("status")) return send(url, init);
        window.polls += 1;
        return Promise.reject(new Error("Only counted."));
      };
    };
    const page = await open(undefined, (blank) => blank.clock.install());
    await page.evaluate(countCalls);
    const pollsIn = async (ms) => {
      const before = await page.evaluate(() => window.polls);
      await page.clock.runFor(ms);
      return (await page.evaluate(() => window.polls)) - before;
    };
    await page.clock.fastForward(6 * MINUTE_MS);
    expect(await pollsIn(MINUTE_MS)).toBeOneOf([1, 2]);
    await page.keyboard.press("Shift");
    expect(await pollsIn(MINUTE_MS / 3)).toBeGreaterThan(5);
  });

  test("stays shut to a monitor token", async () => {
    const { token } = await dashboard.post("/v1/default/tokens", { access: "monitor", ttl: 600 });
    const page = await dashboard.open("view=keys", { token });
    expect(await page.getByRole("alert").innerText()).toContain("admin token");
  });
});
