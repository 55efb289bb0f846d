import { handlerEdit, handlerStep, type MinuteCron } from "./cron-handler.ts";
import type { EntryModule } from "./entry-module.ts";
import { insert, lineEnd } from "./layout.ts";
import { CLASSES, EMBED } from "./needs.ts";
import type { Step } from "./report.ts";

export interface EntryEdits {
  /** Unset if the module stays as it is. */
  readonly text?: string;
  readonly added: readonly string[];
  readonly steps: readonly Step[];
}

const IMPORT = /^import\b(?!\s*[(.])[^"';]*["'][^"']+["'][ \t]*;?[ \t]*$/gm;
/** A banner that stands apart from the code, or directives that count only at the top. */
const OPENING_COMMENTS =
  /^(?:(?:\/\/.*|\/\*(?:[^*]|\*(?!\/))*\*\/)[ \t]*\r?\n)+(?=\r?\n)|^(?:(?:#!|\/\/\/|\/\/ *@ts-(?:no)?check).*\r?\n)+/;

/** Exports the classes and handles the cron trigger where the module's shape is plain. The rest become steps. */
export function entryEdits(entry: EntryModule, minuteCron: MinuteCron, mayEdit: boolean): EntryEdits {
  const { path, code, exported, imported } = entry;
  const original = mayEdit && /\bexport\b/.test(code) ? entry.source?.text : undefined;
  const where = entry.source === undefined ? `the source of ${path}, unless it does already` : path;
  const missing = CLASSES.filter((name) => !exported.has(name));
  const exportLine = `export { ${missing.join(", ")} } from "${EMBED}";`;
  const isHandled = imported.has("scheduled") || exported.get("default") === "coterie";
  const handler = isHandled || original === undefined ? undefined : handlerEdit(original, entry, minuteCron);

  const steps: Step[] = [];
  if (missing.length > 0 && original === undefined) {
    steps.push({ say: `Export the store's classes from ${where}:`, lines: [exportLine] });
  }
  if (!isHandled && handler === undefined) steps.push(handlerStep(entry, minuteCron));
  if (original === undefined || (missing.length === 0 && handler === undefined)) return { added: [], steps };

  let text = handler?.text ?? original;
  if (missing.length > 0) text = insert(text, lineEnd(text, text.trimEnd().length), `\n\n${inStyle(exportLine, code)}`);
  if (handler !== undefined) text = withImport(text, code.slice(0, handler.offset), inStyle(handler.importLine, code));
  const added = [missing.length > 0 && "the export of the store's classes", handler && "the store's cron handler"];
  return { text, added: added.filter((what) => typeof what === "string"), steps };
}

/** `head` is code that no other edit has moved. */
function withImport(text: string, head: string, line: string): string {
  const last = [...head.matchAll(IMPORT)].at(-1);
  // What looks like blank space after an import may be a comment that goes on below.
  const end = last === undefined ? undefined : last.index + last[0].length;
  if (end !== undefined && !text.slice(last?.index, end).includes("/*")) return insert(text, end, `\n${line}`);
  const opening = OPENING_COMMENTS.exec(text)?.[0];
  return opening === undefined ? insert(text, 0, `${line}\n\n`) : insert(text, opening.length, `\n${line}\n`);
}

function inStyle(line: string, code: string): string {
  const quoted = /["']/.exec(code)?.[0] === "'" ? line.replaceAll('"', "'") : line;
  return /;\s*$/m.test(code) ? quoted : quoted.replace(/;$/, "");
}
