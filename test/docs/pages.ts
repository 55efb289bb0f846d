import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PROJECT } from "../cli/process.ts";

export const read = (path: string): string => readFileSync(join(PROJECT, path), "utf8");

export const RECIPES = readdirSync(join(PROJECT, "docs/recipes")).map((name) => `docs/recipes/${name}`);

/** The pages for users. The others show commands for a checkout, which have tests of their own. */
export const MANUAL = [
  "README.md",
  ...RECIPES,
  ...["adapters", "api", "cli", "client", "embedding", "errors", "import-export", "shared-store"].map(
    (name) => `docs/${name}.md`,
  ),
];

export function blocksOf(page: string) {
  const text = read(page);
  return Array.from(text.matchAll(/^```(\w*)\n(.*?)^```/gms), ({ 1: language, 2: code, index }) => ({
    page,
    line: text.slice(0, index).split("\n").length,
    language,
    code,
  }));
}

export const isModule = ({ language }) => language === "ts" || language === "js";

export const isTestCode = ({ code }) => /from "vitest/.test(code);

export const needsWorkerd = ({ code }) => /^export default|"coterie-kv\/(embed|worker)"/m.test(code);

/** `=> TEXT` in a comment promises that the example gives that text. */
export const promisedBy = (code: string): string[] =>
  Array.from(code.matchAll(/(?:\/\/|#) => (.*\S)/g), ([, text]) => text);

const PRELUDE = `import { Coterie } from "coterie-kv";
const store = new Coterie({ url: "http://127.0.0.1:8787", token: "dev" });
`;

/** A module that does not make its own client is given `store`. */
export const withStore = (code: string): string =>
  /\bstore[.)]/.test(code) && !/\bstore =/.test(code) ? PRELUDE + code : code;

/** The package's names, each with its source in this checkout. */
export const SOURCES: Record<string, string> = Object.fromEntries(
  Object.entries(JSON.parse(read("package.json")).exports)
    .filter(([, entry]) => entry.default)
    .map(([name, entry]) => [join("coterie-kv", name), join(PROJECT, entry.default.replace(/dist(.*)js$/, "$1ts"))]),
);
