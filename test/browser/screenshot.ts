import { join } from "node:path";
import { ROOT } from "../harness/bundle.ts";
import { startCluster } from "../harness/cluster.ts";
import { launchChromium, signIn } from "./chromium.ts";

// Retakes docs/dashboard.png: a real store that has lost a region, while the probe writes to it.

const replicas = ["enam", "wnam", "weur", "eeur", "apac", "oc"];
const cluster = await startCluster({ stores: { orders: { rule: "voting", dynamic: true, replicas } } });
const browser = await launchChromium();
try {
  await cluster.fetch("/v1/orders/check", { method: "POST" });
  const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
  const writes = (count) => page.locator(".bars i").nth(count).waitFor();
  await page.goto(cluster.url);
  await signIn(page, cluster.token);
  await page.getByRole("button", { name: "Start writing" }).click();
  await writes(15);
  await page.getByRole("switch", { name: "Western Europe" }).click();
  await page.getByText("Unreachable").waitFor();
  await page.getByRole("button", { name: "Check now" }).click();
  await page.getByText("not a member").waitFor();
  await writes(47);
  await page.mouse.move(0, 0);
  await page.screenshot({ path: join(ROOT, "docs/dashboard.png"), fullPage: true });
} finally {
  await browser.close();
  await cluster.stop();
}
