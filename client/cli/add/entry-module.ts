import { existsSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { MANIFEST } from "../installation.ts";
import { CLASSES } from "./needs.ts";
import { readTextFile, type TextFile } from "./text-file.ts";

/** The module that `main` names, as far as patterns can tell. What they cannot tell is left to the user. */
export interface EntryModule {
  readonly path: string;
  /** Unset if the module is not the user's own source, so that an edit would be lost or do harm. */
  readonly source?: TextFile;
  /** The text at the same offsets, with comments, templates and regular expressions blanked out. */
  readonly code: string;
  readonly exported: ReadonlyMap<string, "coterie" | "own">;
  /** The names that it imports from this package. */
  readonly imported: ReadonlySet<string>;
  readonly isServiceWorker: boolean;
  /** Whether it has a variable or a member named `scheduled`, which may be a cron handler. */
  readonly namesScheduled: boolean;
}

const SCRIPT = /\.(m?[jt]s|[jt]sx)$/;
const BUILT = /(^|[\\/])(\.[^\\/]+|dist|build|out|node_modules)[\\/]/;

const STRING = /"(?:[^"\\\r\n]|\\.)*"|'(?:[^'\\\r\n]|\\.)*'/;
const COMMENT = /\/\/.*|\/\*[\s\S]*?\*\//;
const TEMPLATE = /`(?:[^`\\]|\\[\s\S])*`/;
const REGULAR_EXPRESSION = /\/(?<=(?:[(,=:[!&|?;]|=>|return)\s*\/)(?:\[(?:[^\]\\\r\n]|\\.)*\]|[^/[\\\r\n]|\\.)+\//;
const NOT_CODE = new RegExp([STRING, COMMENT, TEMPLATE, REGULAR_EXPRESSION].map(({ source }) => source).join("|"), "g");

const NAME_LIST = /\b(import|export)\s*(?:[\w$]+\s*,\s*)?\{([^}]*)\}(?:\s*from\s*["']([^"']+))?/g;
const DECLARATION = /\bexport\s+(?:abstract\s+|async\s+)?(?:class|const|let|var|function|enum)\s+([\w$]+)/g;

export function readEntryModule(folder: string, main: string, hasBuildStep: boolean): EntryModule {
  const inner = relative(folder, resolve(folder, main));
  const path = join(folder, inner);
  const isSource = SCRIPT.test(path) && !hasBuildStep && !BUILT.test(inner) && existsSync(path);
  const source = isSource ? readTextFile(path) : undefined;
  const code =
    source?.text.replace(NOT_CODE, (found) => (/^["']/.test(found) ? found : found.replace(/./g, " "))) ?? "";
  const isServiceWorker = /\baddEventListener\s*\(/.test(code) && !/\bexport\b/.test(code);
  const namesScheduled =
    /\bscheduled\b/.test(code.replace(new RegExp(STRING, "g"), "")) || /["']scheduled["']\s*[:(\]]/.test(code);
  return { path, source, code, isServiceWorker, namesScheduled, ...namesOf(code) };
}

function namesOf(code: string): Pick<EntryModule, "exported" | "imported"> {
  const exported = new Map<string, "coterie" | "own">();
  const imported = new Set<string>();
  const lists = [...code.matchAll(NAME_LIST)].flatMap(([, keyword, list = "", from]) =>
    list.split(",").map((item) => {
      const [name = "", alias = name] = item.trim().split(/\s+as\s+/);
      return { keyword, name, alias, from, isOurs: from?.startsWith(`${MANIFEST.name}/`) === true };
    }),
  );
  for (const { keyword, name, isOurs } of lists) if (keyword === "import" && isOurs) imported.add(name);
  for (const { keyword, name, alias, from, isOurs } of lists) {
    const isPassedOn = name === alias && (isOurs || (from === undefined && imported.has(name)));
    if (keyword === "export") exported.set(alias, isPassedOn ? "coterie" : "own");
  }
  if (new RegExp(String.raw`\bexport\s*\*\s*from\s*["']${MANIFEST.name}/(embed|worker)["']`).test(code)) {
    for (const name of CLASSES) if (!exported.has(name)) exported.set(name, "coterie");
  }
  for (const [, name = ""] of code.matchAll(DECLARATION)) exported.set(name, "own");
  return { exported, imported };
}
