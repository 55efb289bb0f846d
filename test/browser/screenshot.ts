import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { ROOT } from "../harness/bundle.ts";
import { startCluster } from "../harness/cluster.ts";
import { launchChromium, signIn } from "./chromium.ts";

// Retakes the pictures in docs/dashboard.md, from real stores.

const browser = await launchChromium();
try {
  const replicas = ["enam", "wnam", "weur", "eeur", "apac", "oc"];
  await withPage({ rule: "voting", dynamic: true, replicas }, lostRegion);
  await withPage({ replicas: replicas.slice(0, 3), localReads: true }, localReads);
} finally {
  await browser.close();
}

async function withPage(orders, take) {
  const cluster = await startCluster({ stores: { orders } });
  try {
    await cluster.fetch("/v1/orders/check", { method: "POST" });
    const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
    await page.goto(cluster.url);
    await signIn(page, cluster.token);
    await take(page, cluster);
    await page.close();
  } finally {
    await cluster.stop();
  }
}

async function lostRegion(page) {
  const writes = (count) => page.locator(".bars i").nth(count).waitFor();
  await page.getByRole("button", { name: "Start writing" }).click();
  await writes(15);
  await page.getByRole("switch", { name: "Western Europe" }).click();
  await page.getByText("Unreachable").waitFor();
  await page.getByRole("button", { name: "Check now" }).click();
  await page.getByText("not a member").waitFor();
  await writes(47);
  await page.mouse.move(0, 0);
  await page.screenshot({ path: join(ROOT, "docs/dashboard.png"), fullPage: true });
}

async function localReads(page, cluster) {
  for (let turn = 0; turn < 200; turn++) {
    const headers = { "Coterie-Region": turn % 5 === 0 ? "weur" : "enam" };
    await (await cluster.fetch("/v1/orders/keys/k", { headers })).text();
    await sleep(25);
  }
  const card = page.getByRole("region", { name: "Local reads" });
  await card.screenshot({ path: join(ROOT, "docs/dashboard-local-reads.png") });
}
