import { existsSync, readdirSync } from "node:fs";
import { dirname, join } from "node:path";
import { parse } from "smol-toml";
import { expect, test } from "vitest";
import { withAddition } from "../../client/cli/add/addition.ts";
import { configAdditions } from "../../client/cli/add/config-additions.ts";
import { environmentsOf } from "../../client/cli/add/environments.ts";
import { parseStores } from "../../protocol/epochs/config-schema.ts";
import { PROJECT } from "../cli/process.ts";
import { blocksOf, read } from "./pages.ts";

const PAGES = [
  "README.md",
  "examples/one-time-secrets/README.md",
  ...readdirSync(join(PROJECT, "docs"), { recursive: true })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

const proseOf = (page) => read(page).replace(/^```.*?^```/gms, "");

/** As GitHub makes them. */
const anchorsOf = (page) =>
  Array.from(proseOf(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

const tomlOf = (page) =>
  blocksOf(page)
    .filter(({ language }) => language === "toml")
    .map(({ code }) => parse(code));

test.each(PAGES)("every link in %s leads somewhere", (page) => {
  const broken = [...proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)].filter(([, path, anchor]) => {
    const target = path === "" ? page : join(dirname(page), path);
    return !existsSync(join(PROJECT, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test("every store that a page declares is valid", () => {
  const declared = PAGES.flatMap(tomlOf).flatMap(({ vars }) => vars?.COTERIE_STORES ?? []);
  const stores = declared.flatMap((variable) => [...parseStores(variable).values()]);
  expect(stores).not.toEqual([]);
  expect(stores.filter((store) => "kind" in store)).toEqual([]);
});

test("the configuration that the manual shows, and that of the example app, are what add writes", () => {
  const added = configAdditions(environmentsOf("wrangler.toml", {})).reduce(withAddition, {});
  const { name, main, compatibility_date, ...example } = parse(read("examples/one-time-secrets/wrangler.toml"));
  expect([tomlOf("docs/embedding.md")[0], example]).toEqual([added, added]);
});

test("the README's rates, ratios and prices are the benchmark's", () => {
  const section = /^## Figures$(.*?)^## /ms.exec(read("README.md"))[1];
  const figures = section.match(/\d[\d,]*,\d{3}|[\d.]+×|\$\d+\.\d+|\d+ KiB/g);
  const measured = read("docs/performance.md");
  expect(figures.filter((figure) => !measured.includes(`| ${figure} `))).toEqual([]);
});
