import { describe, expect, test } from "vitest";
import { CHROMIUM, signIn } from "./chromium.ts";
import { button, eventually, PHONE, scrollsSideways, useDashboard } from "./dashboard.ts";

const REGIONS = ["enam", "wnam", "weur"];
const STORES = {
  default: { replicas: REGIONS, spares: ["eeur"] },
  grid: { rule: "grid", replicas: [...REGIONS, ...REGIONS, ...REGIONS] },
  sharded: { rule: "witness", replicas: ["enam", "sam"], spares: ["weur"], shards: 5 },
  leased: { replicas: REGIONS, localReads: true, leaseMs: 5000 },
  broken: { replicas: ["<b>mars</b>"] },
};

describe.skipIf(!CHROMIUM)("the overview", () => {
  const dashboard = useDashboard(STORES);
  const open = async (store, options = {}) => {
    await dashboard.post(`/v1/${store}/check`);
    const page = await dashboard.open(`store=${store}`, options);
    await page.getByText("Serving reads and writes").waitFor();
    return page;
  };
  const fact = (page, term) => page.locator(`dt:text-is("${term}") + dd`).first().innerText();
  const node = (page, name) => page.locator(`[data-node="${name}"]`);

  test("asks for the token, and keeps it for the tab until signing out", async () => {
    const page = await dashboard.open("", { token: "wrong" });
    await page.getByRole("alert").waitFor();
    const { token: scoped } = await dashboard.post("/v1/default/tokens", { access: "read", ttl: 600 });
    await signIn(page, scoped);
    await page.getByRole("alert").filter({ hasText: /admin/i }).waitFor();

    await signIn(page, dashboard.cluster.token);
    await page.getByLabel("Store").selectOption("grid");
    await eventually(() => page.url()).toContain("store=grid");
    await page.reload();
    expect(await page.getByLabel("Store").inputValue()).toBe("grid");
    expect(page.url() + (await page.content())).not.toContain(dashboard.cluster.token);

    await button(page, "Sign out").click();
    await page.reload();
    await page.getByLabel("Admin token").waitFor();
  });

  test("shows who holds a lease, and each region's share of local reads", async () => {
    const page = await open("leased", PHONE);
    const row = (region) => page.locator(`[data-region="${region}"]`).innerText();
    expect(await row("weur")).toMatch(/Western Europe\s+No lease\s+No reads yet/);

    const headers = { "Coterie-Region": "weur" };
    await eventually(async () => {
      await (await dashboard.cluster.fetch("/v1/leased/keys/k", { headers })).text();
      return `${await row("weur")} ${await node(page, "leased/0/replica-weur-0").innerText()}`;
    }).toMatch(/Holds a lease\s+[1-9]\d% of \d+ reads.*Holds a lease/s);
    expect(await fact(page, "Leases")).toBe("5,000 ms");
    expect(await scrollsSideways(page)).toBe(false);

    await page.getByLabel("Store").selectOption("default");
    await page.getByRole("region", { name: "Local reads" }).waitFor({ state: "detached" });
  });

  test("a newcomer takes a region down by keyboard and watches writes go on", async () => {
    const page = await open("default");
    const written = async () => Number(await fact(page, "Written"));
    const tabTo = async (control) => {
      for (let presses = 0; presses < 30; presses++) {
        await page.keyboard.press("Tab");
        if (await control.evaluate((element) => element === document.activeElement)) return;
      }
      throw new Error("Tab never reached the control.");
    };
    await page.getByText("It can take 1 more failure").waitFor();
    expect(await page.locator("h4").allInnerTexts()).toEqual([
      "Eastern North America",
      "Western North America",
      "Western Europe",
    ]);
    expect(await fact(page, "Quorum")).toBe("read 2, write 2 of 3 votes");
    await tabTo(button(page, "Start writing"));
    await page.keyboard.press("Enter");
    await eventually(written).toBeGreaterThan(0);

    const region = page.getByRole("switch", { name: "Eastern North America" });
    await tabTo(region);
    await page.keyboard.press("Space");
    await node(page, "default/0/replica-enam-0").getByText("Unreachable").waitFor();
    await page.getByText("One more failure could stop it.").waitFor();
    await eventually(written).toBeGreaterThan((await written()) + 3);
    expect(await fact(page, "Failed")).toBe("0");
    expect(await region.isChecked()).toBe(false);

    // The page was redrawn many times, and the switch still has the focus.
    await page.keyboard.press("Space");
    await page.getByText("It can take 1 more failure").waitFor();
  });

  test("shows a lost quorum and the writes that fail, until all is healed", async () => {
    await dashboard.post("/v1/default/drills", { node: "default/0/replica-weur-0", fault: "down" });
    const page = await open("default");
    await eventually(() => node(page, "default/0/replica-weur-0").getByRole("switch").isChecked()).toBe(false);
    await node(page, "default/0/replica-wnam-0").getByRole("switch").click();
    await page.getByRole("heading", { name: "No quorum" }).waitFor();
    await button(page, "Start writing").click();
    await eventually(() => fact(page, "Failed")).not.toBe("0");
    expect(await fact(page, "Written")).toBe("0");

    await button(page, "Heal all").click();
    await eventually(() => fact(page, "Written")).not.toBe("0");
    await page.getByText("Healthy").waitFor();
  });

  test("draws a grid as a grid, on a phone too, and gives the reason when it shrinks", async () => {
    const page = await open("grid", PHONE);
    const { shards } = await dashboard.post("/v1/grid/check");
    const boxes = await Promise.all(shards[0].nodes.map(({ name }) => node(page, name).boundingBox()));
    const lefts = [...new Set(boxes.map(({ x }) => x))].sort((a, b) => a - b);
    expect(boxes.map(({ x }) => lefts.indexOf(x))).toEqual(shards[0].nodes.map(({ column }) => column));
    expect([lefts.length, new Set(boxes.map(({ y }) => y)).size]).toEqual([3, 3]);
    expect(await scrollsSideways(page)).toBe(false);

    const lost = node(page, "grid/0/replica-weur-2");
    await lost.getByRole("switch").tap();
    await lost.getByText("Unreachable").waitFor();
    await button(page, "Check now").tap();
    await lost.getByText("not a member").waitFor();
    const [{ epoch, changes }] = (await dashboard.post("/v1/grid/check")).shards;
    expect(epoch).toBeGreaterThan(shards[0].epoch);
    expect(await fact(page, "Epoch")).toBe(String(epoch));
    expect(await fact(page, "Last check")).toMatch(/just now|ago/);
    expect(await page.locator(".changes li").first().innerText()).toContain(changes.at(-1).reason);
  });

  test("shows warnings, witnesses and every shard", async () => {
    const page = await open("sharded");
    const { warnings } = await dashboard.post("/v1/sharded/check");
    expect(warnings).not.toEqual([]);
    expect(await page.getByRole("note").allInnerTexts()).toEqual(warnings);
    expect(await page.locator("summary").count()).toBe(5);
    await page.getByRole("heading", { name: "Shard 4" }).click();
    await page.locator('[data-node^="sharded/4/witness"]').getByText("Member, witness").waitFor();
  });

  test("says what is wrong with a store's declaration, as text", async () => {
    const page = await dashboard.open("store=broken");
    expect(await page.getByRole("alert").innerText()).toContain("<b>mars</b>");
  });

  test("does not pass off an old status as current", async () => {
    const page = await open("default");
    await page.context().setOffline(true);
    await page.getByText("Status unknown").waitFor();
    await page.context().setOffline(false);
    await page.getByText("Serving reads and writes").waitFor();
  });

  test("makes no calls while its tab is hidden", async () => {
    const page = await open("default");
    const tab = await page.evaluateHandle(() => {
      const state = { hidden: true, looks: 0, calls: 0 };
      const send = window.fetch;
      window.fetch = (...request) => {
        state.calls += 1;
        return send(...request);
      };
      Object.defineProperty(document, "hidden", {
        get() {
          state.looks += 1;
          return state.hidden;
        },
      });
      return state;
    });
    await eventually(async () => (await tab.jsonValue()).looks).toBeGreaterThan(2);
    expect((await tab.jsonValue()).calls).toBe(0);
    await tab.evaluate((state) => Object.assign(state, { hidden: false }));
    await eventually(async () => (await tab.jsonValue()).calls).toBeGreaterThan(0);
  });

  test("follows the system's light or dark theme", async () => {
    const page = await dashboard.open("", { token: null });
    const brightness = async (colorScheme) => {
      await page.emulateMedia({ colorScheme });
      const { color, backgroundColor } = await page.evaluate(() => {
        const { color, backgroundColor } = getComputedStyle(document.body);
        return { color, backgroundColor };
      });
      return [color, backgroundColor].map((rgb) => (Number(/\d+/.exec(rgb)[0]) > 127 ? "bright" : "dim"));
    };
    expect(await brightness("light")).toEqual(["dim", "bright"]);
    expect(await brightness("dark")).toEqual(["bright", "dim"]);
  });

  test("has no switches and no probe while drills are off", async () => {
    await dashboard.cluster.reconfigure(STORES, { COTERIE_DRILLS: "off" });
    const page = await open("default");
    expect(await page.locator("[data-node]").count()).toBe(3);
    expect(await page.getByRole("switch").or(button(page, "Start writing")).count()).toBe(0);
  });
});
