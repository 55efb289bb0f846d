import { afterAll, afterEach, beforeAll, expect } from "vitest";
import { startCluster } from "../harness/cluster.ts";
import { CHROMIUM, launchChromium, signIn } from "./chromium.ts";

if (!CHROMIUM) console.warn("Skipping the browser tests: put chromium on PATH, or set CHROMIUM_PATH.");

/** Polls until a condition holds, however busy the machine is. */
export const eventually = (read) => expect.poll(read, { timeout: 30_000 });

/**
 * A cluster and a browser for one suite. Every test also fails if its page throws, breaks the content security
 * policy, or asks for anything outside the cluster.
 */
export function useDashboard(stores) {
  let browser: Awaited<ReturnType<typeof launchChromium>>;
  const faults = [];
  const dashboard = {
    cluster: null,

    async open(address = "", { token = dashboard.cluster.token, ...options } = {}) {
      const { url } = dashboard.cluster;
      const page = await browser.newPage(options);
      page.on("pageerror", (error) => faults.push(error.message));
      page.on("request", (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()));
      page.on("console", (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
      await page.goto(`${url}/#${address}`);
      if (token !== null) await signIn(page, token);
      return page;
    },

    async post(path, body = undefined) {
      const init = body && { headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
      const response = await dashboard.cluster.fetch(path, { method: "POST", ...init });
      expect(response.status).toBe(200);
      return response.json();
    },
  };

  beforeAll(async () => {
    dashboard.cluster = await startCluster({ stores });
    browser = await launchChromium();
  });
  afterEach(async () => {
    await Promise.all(browser.contexts().map((context) => context.close()));
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(() => Promise.all([browser?.close(), dashboard.cluster?.stop()]));
  return dashboard;
}

export const button = (page, name) => page.getByRole("button", { name, exact: true });

export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true };

export const scrollsSideways = (page) => page.evaluate(() => document.documentElement.scrollWidth > innerWidth);
