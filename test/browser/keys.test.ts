import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CHROMIUM } from "./chromium.ts";
import { button, eventually, PHONE, scrollsSideways, useDashboard } from "./dashboard.ts";

const replicas = ["enam", "wnam", "weur"];
const MARKUP = `</textarea></script><img src=x onerror="document.title='ran'"><svg/onload=alert(1)>&amp;`;

describe.skipIf(!CHROMIUM)("the key browser", () => {
  const dashboard = useDashboard({ default: { replicas }, plain: { replicas, mode: "register" } });
  const path = (key, store = "default") => `/v1/${store}/keys/${encodeURIComponent(key)}`;
  const get = (key, store = "default") => dashboard.cluster.fetch(path(key, store));
  const read = async (key, store = "default") => (await get(key, store)).text();
  const put = async (key, body, headers = {}, query = "") => {
    expect((await dashboard.cluster.fetch(path(key) + query, { method: "PUT", body, headers })).status).toBe(200);
  };

  const listed = (page) => page.locator(".keys:not(.outdated) code");
  const value = (page) => page.getByLabel("Value", { exact: true });
  const browse = async (prefix, options = {}) => {
    const page = await dashboard.open("view=keys", options);
    await page.getByLabel("Prefix").fill(prefix);
    return page;
  };
  const edit = async (key, options = {}) => {
    const page = await browse(key, options);
    await listed(page).first().click();
    await button(page, "Save").waitFor();
    return page;
  };
  const save = async (page) => {
    await button(page, "Save").click();
    await page.getByText("Up to date").waitFor();
  };
  const answerDialog = (page, answer) => page.once("dialog", (dialog) => dialog[answer]());

  test("markup in a key, a value, a content type and metadata stays text", async () => {
    const key = `${MARKUP}/../%2e?a=b#c+ é😀${"w".repeat(200)}`;
    const headers = { "Content-Type": `text/html; x=${MARKUP}`, "Coterie-Metadata": JSON.stringify([MARKUP]) };
    await put(key, MARKUP, headers);
    const page = await edit(key, PHONE);
    expect(await listed(page).allTextContents()).toEqual([key]);
    expect(await page.locator(".editor h2").textContent()).toBe(key);
    expect(await value(page).inputValue()).toBe(MARKUP);
    expect(await page.getByLabel("Content type").inputValue()).toBe(headers["Content-Type"]);
    expect(await page.getByLabel("Metadata").inputValue()).toBe(headers["Coterie-Metadata"]);
    await value(page).fill(MARKUP + MARKUP);
    await save(page);
    expect(await read(key)).toBe(MARKUP + MARKUP);
    expect(await page.locator("main img, main svg, main script").count()).toBe(0);
    expect(await scrollsSideways(page)).toBe(false);
  });

  test("hidden characters in a key are spelled out", async () => {
    await put("hidden\n\u202egnp", "v");
    expect(await listed(await browse("hidden")).textContent()).toBe("hidden\\u{a}\\u{202e}gnp");
  });

  test("makes a key by keyboard, refuses to make it twice, and deletes it when told to", async () => {
    const page = await browse("fresh");
    const make = async (key, text) => {
      await button(page, "New key").press("Enter");
      await eventually(() => page.evaluate(() => document.activeElement.closest("label")?.textContent)).toBe("Key");
      await page.keyboard.type(key);
      await page.keyboard.press("Tab");
      await page.keyboard.type(text);
      await page.getByLabel("Key", { exact: true }).press("Enter");
    };
    await make("fresh", "first");
    await eventually(() => listed(page).allTextContents()).toEqual(["fresh"]);
    await make("fresh", "second");
    await page.getByText("This key already exists.").waitFor();
    await button(page, "Load what is stored").click();
    await eventually(() => value(page).inputValue()).toBe("first");

    answerDialog(page, "dismiss");
    await button(page, "Delete").click();
    expect(await read("fresh")).toBe("first");
    answerDialog(page, "accept");
    await button(page, "Delete").click();
    await page.getByText("No key starts with that.").waitFor();
    expect((await get("fresh")).status).toBe(404);
  });

  test("never saves over or deletes someone else's write unasked", async () => {
    await put("shared", "base");
    const page = await edit("shared");
    await put("shared", "theirs");
    answerDialog(page, "accept");
    await button(page, "Delete").click();
    await page.getByText("This key has changed since you opened it.").waitFor();
    await value(page).fill("mine");
    await Promise.all([page.waitForResponse((response) => response.status() === 412), button(page, "Save").click()]);
    expect([await read("shared"), await value(page).inputValue()]).toEqual(["theirs", "mine"]);

    await button(page, "Overwrite it").click();
    await page.getByText("Up to date").waitFor();
    expect(await read("shared")).toBe("mine");
  });

  test("an edit keeps the line endings, byte-order mark, type, metadata and expiry", async () => {
    await put(
      "kept",
      "\uFEFFa\r\nb",
      { "Content-Type": "text/csv", "Coterie-Metadata": '{"by":"\\u00e9"}' },
      "?ttl=9000",
    );
    const before = (await get("kept")).headers;
    const page = await edit("kept");
    await value(page).press("Control+End");
    await page.keyboard.type("\nc");
    await save(page);
    const after = await get("kept");
    expect(Buffer.from(await after.arrayBuffer()).toString()).toBe("\uFEFFa\r\nb\r\nc");
    for (const name of ["Content-Type", "Coterie-Metadata"]) expect(after.headers.get(name)).toBe(before.get(name));
    const [was, is] = [before, after.headers].map((headers) => Date.parse(headers.get("Coterie-Expires-At")));
    expect(Math.abs(is - was)).toBeLessThan(60_000);

    await page.getByLabel("Seconds until expiry").fill("");
    await save(page);
    expect((await get("kept")).headers.has("Coterie-Expires-At")).toBe(false);
  });

  test.each([
    ["binary", Buffer.from([0xff, 0, 0x3c, 0x80]), "ff 00 3c 80"],
    ["mixed-line-endings", Buffer.from("a\r\nb\n"), "61 0d 0a 62 0a"],
  ])("a %s value is shown in hex, and saved and downloaded byte for byte", async (key, bytes, hex) => {
    await put(key, bytes);
    const page = await edit(key);
    expect(await page.locator("pre").innerText()).toContain(hex);
    await page.getByLabel("Metadata").fill('"é😀"');
    await save(page);
    const stored = await get(key);
    expect(Buffer.from(await stored.arrayBuffer())).toEqual(bytes);
    expect(JSON.parse(stored.headers.get("Coterie-Metadata"))).toBe("é😀");
    const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download").click()]);
    expect(readFileSync(await download.path())).toEqual(bytes);
  });

  test("takes a value from a file, and names the cause of what it refuses", async () => {
    const page = await browse("upload");
    const load = (buffer) => page.setInputFiles("[type=file]", { name: "a.png", mimeType: "image/png", buffer });
    const refusal = (hasText) => page.getByRole("alert").filter({ hasText }).waitFor();
    await button(page, "New key").click();
    await load(Buffer.alloc(1024 * 1024 + 1));
    await refusal("at most 1048576");
    await load(Buffer.alloc(1024 * 1024, 0x89));
    await page.locator("pre").waitFor();
    await page.getByLabel("Key", { exact: true }).fill("..");
    await button(page, "Save").click();
    await refusal("A key is any well-formed text except");
    await page.getByLabel("Key", { exact: true }).fill("upload");
    await page.getByLabel("Metadata").fill("{");
    await button(page, "Save").click();
    await refusal("JSON");
    await page.getByLabel("Metadata").fill("");
    await save(page);
    const stored = await get("upload");
    expect(stored.headers.get("Content-Type")).toBe("image/png");
    expect(Buffer.from(await stored.arrayBuffer()).equals(Buffer.alloc(1024 * 1024, 0x89))).toBe(true);
  });

  test("keeps a draft across views, and asks before it drops one", async () => {
    await put("draft", "stored");
    const page = await edit("draft");
    await value(page).fill("typed");
    await button(page, "Overview").click();
    await button(page, "Keys").click();
    answerDialog(page, "dismiss");
    await page.getByLabel("Store").selectOption("plain");
    answerDialog(page, "dismiss");
    await button(page, "New key").click();
    expect([await page.getByLabel("Store").inputValue(), await value(page).inputValue()]).toEqual(["default", "typed"]);
  });

  test("pages through a prefix, with arrow keys in the list", async () => {
    const keys = Array.from({ length: 130 }, (_, index) => `page/${String(index).padStart(3, "0")}`);
    await dashboard.post("/v1/default/batch", { ops: keys.map((key) => ({ op: "put", key, value: key })) });
    const page = await browse("page/");
    await eventually(() => listed(page).count()).toBe(100);
    await button(page, "More keys").click();
    await eventually(() => listed(page).allTextContents()).toEqual(keys);
    expect(await button(page, "More keys").count()).toBe(0);
    await button(page, "Refresh").focus();
    for (const key of ["Tab", "End", "ArrowUp", "Enter"]) await page.keyboard.press(key);
    expect(await value(page).inputValue()).toBe("page/128");
  });

  test("saves without a condition in register mode, and says so", async () => {
    const page = await dashboard.open("store=plain&view=keys");
    await button(page, "New key").click();
    await page.getByText("Register mode has no conditions").waitFor();
    await page.getByLabel("Key", { exact: true }).fill("k");
    await value(page).fill("v");
    await save(page);
    expect(await read("k", "plain")).toBe("v");
  });
});
