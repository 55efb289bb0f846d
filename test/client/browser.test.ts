import { once } from "node:events";
import { createServer } from "node:http";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { CHROMIUM, launchChromium } from "../browser/chromium.ts";
import { PROJECT } from "../cli/process.ts";
import { startCluster } from "../harness/cluster.ts";

test("the client works in a browser, from another origin", async ({ skip }) => {
  skip(!CHROMIUM, "Chromium is not on PATH");
  const cluster = await startCluster();
  onTestFinished(() => cluster.stop());
  const site = createServer((_, response) => response.end("another origin")).listen(0, "127.0.0.1");
  onTestFinished(() => void site.close());
  await once(site, "listening");
  const browser = await launchChromium();
  onTestFinished(() => browser.close());

  const options = { absWorkingDir: PROJECT, entryPoints: ["client/index.ts"], globalName: "coterie" };
  const { outputFiles } = await build({ ...options, bundle: true, write: false });
  const page = await browser.newPage();
  await page.goto(`http://127.0.0.1:${site.address().port}`);
  await page.addScriptTag({ content: outputFiles[0].text });
  const use = async (settings) => {
    const store = new globalThis.coterie.Coterie(settings);
    await store.put("a/é", "one", { metadata: { name: "Zoë" }, ttl: 600, ifVersion: null });
    await store.writeRange("a/é", 0, "O");
    const entry = await store.get("a/é");
    const refusal = await store.delete("a/é", { ifVersion: null }).catch((error) => error.code);
    const seen = [entry.text(), entry.metadata, entry.expiresAt > new Date(), (await store.head("a/é")).size, refusal];
    for await (const event of store.watch({ prefix: "a/" })) {
      if (event.type === "ready") await store.delete("a/é");
      if (event.type === "delete") return [...seen, event.key];
    }
  };
  const seen = await page.evaluate(use, { url: cluster.url, token: cluster.token });
  expect(seen).toEqual(["One", { name: "Zoë" }, true, 3, "condition_failed", "a/é"]);
});
