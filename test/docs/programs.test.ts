// The examples that run in Node or in a shell. The package check follows the README.
import { parse } from "smol-toml";
import { describe } from "vitest";
import { testExamples } from "./examples.ts";
import { blocksOf, RECIPES } from "./pages.ts";

describe("recipes", () => testExamples(RECIPES));

describe("the client", () => testExamples(["docs/client.md", "docs/errors.md"]));

describe("the command line", () =>
  testExamples(["docs/cli.md", "docs/import-export.md", "docs/operations.md", "docs/tokens.md"]));

describe("HTTP", () =>
  testExamples(["docs/shared-store.md", "docs/api.md"], (url) => ({
    STORE: `${url}/v1/default`,
    AUTH: "Authorization: Bearer dev",
  })));

describe("local reads", () => {
  const page = "docs/local-reads.md";
  testExamples([page], undefined, parse(blocksOf(page)[0].code).vars.COTERIE_STORES);
});

describe("backups", () => {
  const page = "docs/backups.md";
  testExamples([page], undefined, parse(blocksOf(page)[0].code).vars.COTERIE_STORES);
});

describe("growing", () => testExamples(["docs/growing.md"]));
