import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";
import { GENERATED_PAGE, generatePage } from "../../scripts/dashboard.ts";
import { dashboardResponse } from "../../worker/dashboard/page.ts";

test("the committed page is made from the sources as they stand", () => {
  expect(readFileSync(GENERATED_PAGE, "utf8") === generatePage(), "Run `npm run dashboard`.").toBe(true);
});

test.each([{}, { keepNames: true }, { minify: true }, { keepNames: true, minify: true }])(
  "bundling the Worker with %j leaves the page and its policy as they are",
  async (options) => {
    const entryPoints = [join(GENERATED_PAGE, "../page.ts")];
    const { outputFiles } = await build({ entryPoints, bundle: true, format: "esm", write: false, ...options });
    const bundled = await import(`data:text/javascript;base64,${Buffer.from(outputFiles[0].text).toString("base64")}`);
    const [actual, expected] = [bundled.dashboardResponse(), dashboardResponse()];
    expect([...actual.headers]).toEqual([...expected.headers]);
    expect(await actual.text()).toBe(await expected.text());
  },
);

test("the policy allows only the page's own code and origin", () => {
  const policy = dashboardResponse().headers.get("Content-Security-Policy");
  expect(policy).toMatch(/^default-src 'none'; script-src 'sha256-[^']+'; style-src 'sha256-[^']+'; /);
  expect(policy).toContain("frame-ancestors 'none'");
  expect(policy).not.toMatch(/unsafe|\*|https?:/);
});
