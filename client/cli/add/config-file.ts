import { existsSync, statSync } from "node:fs";
import { dirname, extname, join, resolve } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { badInput } from "../exit.ts";
import { type Addition, isTable, type Syntax, type Table, withAddition } from "./addition.ts";
import { JSONC } from "./jsonc.ts";
import { readTextFile, type TextFile } from "./text-file.ts";
import { TOML } from "./toml.ts";

/** In the order that wrangler prefers them. */
const NAMES = ["wrangler.json", "wrangler.jsonc", "wrangler.toml"];
const SYNTAXES: Readonly<Record<string, Syntax>> = { ".json": JSONC, ".jsonc": JSONC, ".toml": TOML };

export interface ConfigFile extends TextFile {
  readonly syntax: Syntax;
  readonly data: Table;
}

/** The file that wrangler reads when it runs in this folder. */
export function findConfig(folder: string): string {
  if (!statSync(folder).isDirectory()) throw badInput(`${folder} is not a folder. To name a file, pass --config.`);
  const folders = [resolve(folder)];
  for (let at = resolve(folder); at !== dirname(at); at = dirname(at)) folders.push(dirname(at));
  const nearest = folders.flatMap((at) => NAMES.map((name) => join(at, name))).find(existsSync);
  const preferred = NAMES.flatMap((name) => folders.map((at) => join(at, name))).find(existsSync);
  if (nearest === undefined) {
    throw badInput(
      `There is no wrangler.jsonc, wrangler.json or wrangler.toml in ${resolve(folder)} or above it. ` +
        "Name one with --config, or make a new Worker with coterie init.",
    );
  }
  if (nearest === preferred) return nearest;
  throw badInput(`Wrangler prefers ${preferred} to the nearer ${nearest}. Say which to edit with --config.`);
}

export function readConfig(path: string): ConfigFile {
  const syntax = SYNTAXES[extname(path)];
  if (syntax === undefined) throw badInput(`Cannot edit ${path}: its name must end in .toml, .json or .jsonc.`);
  const file = readTextFile(path);
  if (file.text.trim() === "") throw badInput(`Cannot read ${path}: it is empty.`);
  let data: unknown;
  try {
    data = syntax.parse(file.text);
  } catch (error) {
    throw badInput(`Cannot read ${path}, ${(error as Error).message}.`);
  }
  if (!isTable(data)) throw badInput(`Cannot read ${path}: it must hold one object.`);
  return { ...file, syntax, data };
}

/** The new text. Each step is parsed again, so a layout that misleads the editor cannot damage the file. */
export function edited({ path, text: original, syntax, data }: ConfigFile, additions: readonly Addition[]): string {
  let text = original;
  let expected: unknown = data;
  for (const addition of additions) {
    expected = withAddition(expected, addition);
    try {
      text = syntax.add(text, addition);
      if (!isDeepStrictEqual(plain(syntax.parse(text)), plain(expected))) throw new Error("its meaning would change");
    } catch (error) {
      const wanted = `${JSON.stringify(addition.value)} to ${addition.path.join(".")}`;
      throw badInput(`Cannot edit ${path} (${(error as Error).message}). Add ${wanted}, and run this again.`);
    }
  }
  return text;
}

/** The parsers' tables differ in their prototypes. */
function plain(data: unknown): unknown {
  return JSON.parse(JSON.stringify(data));
}
